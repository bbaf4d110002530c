"""The checkpoint file: a NumPy archive with a version and a checksum, and without pickle."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conformer.errors import InputError
from conformer.search.staging import write_atomically

CHECKPOINT = "checkpoint.npz"
FORMAT_VERSION = 1
_ARRAY = "$array"


def write_checkpoint(path: Path, state: Mapping[str, Any]) -> None:
    """Store `state`: JSON values and numeric arrays, nested in dicts and lists to any depth."""
    members: dict[str, Any] = {}

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"A checkpoint cannot hold {value!r}.")
        name = f"array{len(members)}"
        members[name] = value
        return {_ARRAY: name}

    header = json.dumps({"format_version": FORMAT_VERSION, "state": state}, default=set_aside)
    members["header"] = np.frombuffer(header.encode(), np.uint8)
    archive = io.BytesIO()
    np.savez(archive, sha256=np.frombuffer(_checksum(members), np.uint8), **members)
    write_atomically(path, archive.getvalue())


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Return what `write_checkpoint` stored. Tuples come back as lists."""
    damaged = InputError(f"{path} is damaged: restore it from a copy, or start the run again.")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            members = dict(archive)
        header = members["header"].tobytes()
        version = int(json.loads(header)["format_version"])
    except Exception as error:  # Damage surfaces as almost any error of zipfile, NumPy or json.
        raise damaged from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} comes from a newer version of conformer (format {version}, while this one "
            f"reads up to {FORMAT_VERSION}): upgrade conformer-toolkit."
        )
    stored = members.pop("sha256", None)
    if stored is None or stored.tobytes() != _checksum(members):
        raise damaged

    def put_back(node: dict[str, Any]) -> object:
        return members[node[_ARRAY]] if node.keys() == {_ARRAY} else node

    return json.loads(header, object_hook=put_back)["state"]


def _checksum(members: Mapping[str, NDArray[Any]]) -> bytes:
    digest = hashlib.sha256()
    for name, array in sorted(members.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.digest()
