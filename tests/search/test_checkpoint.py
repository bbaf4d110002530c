import errno
import json
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from conformer import InputError
from conformer.search.checkpoint import FORMAT_VERSION, read_checkpoint, write_checkpoint

STATE = {"rng": {"state": 2**127 + 1}, "points": np.arange(24.0).reshape(2, 4, 3), "best": np.inf}

leaves = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | arrays.arrays(st.sampled_from(["f8", "f4", "i8", "u8", "?"]), arrays.array_shapes(min_side=0))
)
keys = st.text("abc")


def nested(inner):
    return st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3)


states = st.dictionaries(keys, st.recursive(leaves, nested, max_leaves=6), max_size=3)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(states)
def test_any_state_comes_back_exactly(tmp_path_factory, state):
    path = tmp_path_factory.getbasetemp() / "round-trip.npz"
    write_checkpoint(path, state)
    np.testing.assert_equal(read_checkpoint(path), state)


def test_arrays_keep_their_type_and_can_be_written_to(tmp_path):
    write_checkpoint(tmp_path / "c.npz", {"a": np.ones((2, 3), np.int32).T, "n": np.int64(3)})
    state = read_checkpoint(tmp_path / "c.npz")
    assert (state["a"].dtype, state["a"].shape, state["n"]) == (np.int32, (3, 2), 3)
    assert state["a"].flags.writeable


@pytest.mark.parametrize("value", [object(), np.array([object()])])
def test_nothing_is_ever_pickled(tmp_path, value):
    with pytest.raises(TypeError, match="cannot hold"):
        write_checkpoint(tmp_path / "c.npz", {"value": value})
    assert not list(tmp_path.iterdir())


def test_no_flipped_byte_or_cut_end_changes_the_state_unnoticed(tmp_path):
    path = tmp_path / "c.npz"
    write_checkpoint(path, STATE)
    whole = path.read_bytes()
    flipped = [whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :] for k in range(0, len(whole), 3)]
    refused = 0
    for content in [*flipped, *(whole[:k] for k in range(0, len(whole), 50))]:
        path.write_bytes(content)
        try:
            state = read_checkpoint(path)
        except InputError as error:
            assert "is damaged" in str(error)
            refused += 1
        else:  # Such as a byte of a timestamp in the archive.
            np.testing.assert_equal(state, STATE)
    assert refused > len(flipped) / 2


def rewrite(path, **changes):
    with np.load(path) as archive:
        members = dict(archive)
    np.savez(path, **members | changes)


def test_the_checksum_catches_an_edit_that_leaves_a_valid_archive(tmp_path):
    write_checkpoint(tmp_path / "c.npz", STATE)
    rewrite(tmp_path / "c.npz", array0=STATE["points"] + 1)
    with pytest.raises(InputError, match="is damaged"):
        read_checkpoint(tmp_path / "c.npz")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    write_checkpoint(tmp_path / "c.npz", STATE)
    header = json.dumps({"format_version": FORMAT_VERSION + 1}).encode()
    rewrite(tmp_path / "c.npz", header=np.frombuffer(header, np.uint8))
    with pytest.raises(InputError, match=r"newer version.*upgrade"):
        read_checkpoint(tmp_path / "c.npz")


def test_a_full_disk_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    def no_space(descriptor):
        os.ftruncate(descriptor, 100)
        raise OSError(errno.ENOSPC, "No space left on device")

    write_checkpoint(tmp_path / "c.npz", STATE)
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(OSError, match="No space"):
        write_checkpoint(tmp_path / "c.npz", {"later": np.zeros(1000)})
    np.testing.assert_equal(read_checkpoint(tmp_path / "c.npz"), STATE)
    assert [path.name for path in tmp_path.iterdir()] == ["c.npz"]
