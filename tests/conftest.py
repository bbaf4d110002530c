import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell's background jobs ignore SIGINT, and a test that sends it would wait for ever."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
