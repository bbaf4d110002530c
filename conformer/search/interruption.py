"""Turning Ctrl-C and SIGTERM into a request to stop at a point from which a run can go on."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

GRACE_SECONDS = 2.0
_DEFAULT_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class Abandoned(Exception):
    """The generation under way takes too long to wait for."""


@dataclass
class StopRequest:
    """Whether, and since when, the user wants the searches to stop."""

    since: float | None = None

    def __bool__(self) -> bool:
        return self.since is not None

    def make(self) -> None:
        self.since = self.since or time.monotonic()

    def poll(self) -> None:
        """Raise Abandoned if the request has waited long enough."""
        if self.since is not None and time.monotonic() - self.since > GRACE_SECONDS:
            raise Abandoned


@contextmanager
def stop_on_signals(tell: Callable[[str], None]) -> Iterator[StopRequest]:
    """Record the first signal in the request, and raise KeyboardInterrupt at the next.

    A signal that the calling program handles or ignores is left to it, and so is every signal
    outside the main thread.
    """
    request = StopRequest()
    process = os.getpid()
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = {
        number: default
        for number, default in _DEFAULT_HANDLERS.items()
        if in_main_thread and signal.getsignal(number) == default
    }

    def give_back() -> None:
        for number, default in taken.items():
            signal.signal(number, default)

    def handle(number: int, frame: FrameType | None) -> None:
        if os.getpid() != process:  # A forked worker of the caller's executor inherits handlers.
            give_back()
            signal.raise_signal(number)
        elif request:
            raise KeyboardInterrupt
        request.make()
        # A handler may run in the middle of a write to the terminal, so it must not write itself.
        threading.Thread(target=tell, args=["Stopping. Interrupt again to quit at once."]).start()

    for number in taken:
        signal.signal(number, handle)
    try:
        yield request
    finally:
        give_back()
