"""Reads a text file however it was saved, or says why it cannot."""

import codecs
from pathlib import Path

from tailguard.network.errors import NetworkFileError

MAX_FILE_BYTES = 16 * 2**20

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
        raise NetworkFileError(str(path), None, cause, "Name a file that you may read.") from None
    check_size(len(data), str(path))
    return data


def check_size(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        cause = f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB"
        raise NetworkFileError(file, None, cause, "Is it the right file?")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, file: str) -> str:
    encoding = _detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        # A legacy code page cannot be told from another, and a wrong guess would change names.
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"byte {data[error.start]:#04x} is not valid {encoding.upper()}"
        raise NetworkFileError(file, line, cause, "Save the file as UTF-8.") from None


def _detect_encoding(data: bytes) -> str:
    """By the byte-order mark, or else by the zeros of a first ASCII character (YAML 1.2, 5.2)."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if data[:1] == b"\0":
        return "utf-32-be" if data[:3] == b"\0\0\0" else "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-32-le" if data[1:4] == b"\0\0\0" else "utf-16-le"
    return "utf-8"
