"""A user's file as clean text, however it was saved."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from conformer.errors import InputError

MAX_FILE_MEGABYTES = 100
_GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The text of a file that may be gzipped, in UTF-8, -16, -32 or Windows-1252.

    Lines end in a line feed, byte-order marks are gone, and the text is not blank. An error does
    not name the file, which is left to the caller.
    """
    data = _read_bytes(path)
    text = _decode(data).rstrip("\x00\x1a").replace("\ufeff", "").replace("\xa0", " ")
    if "\x00" in text:
        raise InputError("this is not a text file: save it as plain text")
    if not text.strip():
        raise InputError("the file is empty: check that it was saved")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path) -> bytes:
    limit = MAX_FILE_MEGABYTES * 10**6
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
        if data.startswith(_GZIP_MARK) and len(data) <= limit:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError("the gzip file is cut off or damaged: fetch it again") from error
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}): check the path") from error
    if len(data) > limit:
        raise InputError(f"the file is over the limit of {MAX_FILE_MEGABYTES} MB: split it")
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero that pads each ASCII character.
    start = data[:200]
    for padding, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if padding.count(0) > len(padding) / 2:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
