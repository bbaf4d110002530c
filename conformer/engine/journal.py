"""An append-only file of the user's function values, from which a run can be repeated for free.

The file is one line of JSON, then records. A record is its payload's length and CRC-32, as two
little-endian 32-bit integers, and the payload: little-endian doubles that give the record's kind,
the number of arrays, their lengths, and then the arrays themselves. The first array is x.
"""

import json
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from conformer.engine.problem import Array
from conformer.errors import InputError

FORMAT = "conformer-evaluations"
FORMAT_VERSION = 1
VALUES, GRADIENTS = 0, 1

_FRAME = struct.Struct("<II")
_LONGEST_HEADER = 2**24


class Journal:
    """The records of an open file. `header` is what its first line holds."""

    def __init__(self, path: Path, file: BinaryIO, header: dict[str, Any]) -> None:
        self.path, self._file = path, file
        self._offsets: dict[tuple[int, bytes], int] = {}
        file.seek(0)
        line = file.readline(_LONGEST_HEADER)
        fresh = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION} | header).encode()
        # A first line without its end is what a crash in the first write leaves.
        if not line.endswith(b"\n") and fresh[:32].startswith(line[:32]):
            file.truncate(0)
            self._append(fresh + b"\n")
            self.header = header
        else:
            self.header = self._read_header(line, header["problem"])
            self._index()

    def remembered(self, kind: int, x: Array, call: Callable[[Array], list[Array]]) -> list[Array]:
        """``call(x)``, from the file if it is there; otherwise it is on disk on return."""
        key = kind, x.astype("<f8").tobytes()
        if key in self._offsets:
            self._file.seek(self._offsets[key])
            length, _ = _FRAME.unpack(self._file.read(_FRAME.size))
            return _decode(self._file.read(length))[1][1:]
        outputs = call(x)
        arrays = [x, *outputs]
        payload = np.concatenate([[kind, len(arrays), *map(len, arrays)], *arrays]).astype("<f8")
        frame = _FRAME.pack(payload.nbytes, zlib.crc32(payload.tobytes()))
        self._offsets[key] = self._append(frame + payload.tobytes())
        return outputs

    def _append(self, data: bytes) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(data)
        self._file.flush()
        os.fsync(self._file.fileno())
        return offset

    def _read_header(self, line: bytes, problem: Any) -> dict[str, Any]:
        try:
            header = json.loads(line)
            is_journal = header["format"] == FORMAT and isinstance(header["format_version"], int)
        except (ValueError, KeyError, TypeError):
            is_journal = False
        if not is_journal:
            raise InputError(f"{self.path} is not a checkpoint of minimize; give another path")
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a newer version; upgrade conformer")
        if header.get("problem") != problem or not isinstance(header.get("seed"), int):
            raise InputError(
                f"{self.path} was written for other bounds, constraints or jac; give another path"
            )
        return header

    def _index(self) -> None:
        """Find the records, and cut off a last one that a crash left incomplete."""
        file = self._file
        size = os.fstat(file.fileno()).st_size
        while (offset := file.tell()) < size:
            length, checksum = _FRAME.unpack(file.read(_FRAME.size).ljust(_FRAME.size, b"\0"))
            payload = file.read(min(length, size))
            if not length or len(payload) < length or zlib.crc32(payload) != checksum:
                if self._has_record_after(offset):
                    raise InputError(
                        f"{self.path} is damaged at byte {offset}; truncate it to that length "
                        "to keep the evaluations before it"
                    )
                file.truncate(offset)
                return
            kind, arrays = _decode(payload)
            self._offsets[kind, arrays[0].astype("<f8").tobytes()] = offset

    def _has_record_after(self, offset: int) -> bool:
        self._file.seek(offset)
        rest = self._file.read()
        for start in range(_FRAME.size, len(rest) - _FRAME.size, _FRAME.size):
            length, checksum = _FRAME.unpack_from(rest, start)
            end = start + _FRAME.size + length
            if length and end <= len(rest) and zlib.crc32(rest[end - length : end]) == checksum:
                return True
        return False


@contextmanager
def open_journal(path: str | os.PathLike[str], header: dict[str, Any]) -> Iterator[Journal]:
    """Open or create the journal, and hold it against other processes.

    ``header["problem"]`` must equal that of an existing file.
    """
    from filelock import FileLock, Timeout

    path = Path(path)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("a+b"))
            stack.enter_context(FileLock(f"{path}.lock", timeout=0))
        except Timeout:
            raise InputError(f"another run is using {path}; wait, or give another path") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; give another path") from None
        yield Journal(path, file, header)


def _decode(payload: bytes) -> tuple[int, list[Array]]:
    numbers = np.frombuffer(payload, "<f8").astype(float)
    start = 2 + int(numbers[1])
    return int(numbers[0]), np.split(numbers[start:], np.cumsum(numbers[2:start], dtype=int)[:-1])
