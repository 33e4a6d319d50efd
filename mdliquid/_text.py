"""Reading small text files as people save them."""

import codecs
import gzip
import os
import zlib
from pathlib import Path

from .errors import FileError, InputError, InputTypeError, MissingFileError, TooLargeError

MAX_BYTES = 2**28
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    r"""The whole text of a file, with every line end turned into ``\n``.

    The file may be gzipped, and in UTF-8, UTF-16, UTF-32 or Windows-1252 (which covers Latin-1).
    One that holds more than `max_bytes`, once unpacked, is refused.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a text file, not {path!r}.")
    text = _decode(_read_bytes(Path(path), max_bytes), path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds binary data.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    chunks, size = [], 0
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while size <= max_bytes and (chunk := stream.read(2**24)):
                chunks.append(chunk)
                size += len(chunk)
    except FileNotFoundError:
        raise MissingFileError(f"Cannot read {path}: there is no such file.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: the gzip file is damaged or cut short ({error}).") from None
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from error
    if size > max_bytes:
        raise TooLargeError(
            f"{path} holds more than {max_bytes / 2**20:g} MiB of text, the most for a file of this kind. "
            "Check that it is the right file, or split it."
        )
    return b"".join(chunks)


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    encoding = _declared_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {error.encoding} text. Save it as UTF-8.") from None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _declared_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte order mark or, for UTF-16 without one, by its zero bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
