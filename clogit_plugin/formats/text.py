"""The one place where the bytes of a user's file become text."""

import bz2
import codecs
import gzip
import io
import locale
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from clogit_plugin.errors import InputError
from clogit_plugin.formats.limits import MAX_LINE_CHARACTERS, MAX_TEXT_BYTES, MEGABYTE, check_limit

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_SAMPLE_BYTES = 4096
_BLOCK_BYTES = 2**20
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_DOS_END_OF_FILE = "\x1a"
_ASSUMED_CODEC: ContextVar[str | None] = ContextVar("assumed_codec", default=None)


@dataclass(frozen=True)
class Encoding:
    codec: str
    byte_order_mark: bytes = b""
    guessed: bool = False  # a code page, which a file cannot declare


@contextmanager
def assuming_encoding(name: str | None) -> Iterator[None]:
    """Within the block, files that are not UTF are read in this encoding. None changes nothing."""
    token = _ASSUMED_CODEC.set(assumed_encoding() if name is None else _codec_named(name))
    try:
        yield
    finally:
        _ASSUMED_CODEC.reset(token)


def assumed_encoding() -> str | None:
    return _ASSUMED_CODEC.get()


def first_bytes(file: Path) -> bytes:
    with _unpacked(file) as stream:
        return stream.read(_SAMPLE_BYTES)


def detect_encoding(file: Path) -> Encoding:
    sample = first_bytes(file)
    encoding = _unicode_encoding(sample)
    start = sample[len(encoding.byte_order_mark) :].decode(encoding.codec, "replace")
    if _CONTROL_CHARACTER.search(start):
        raise InputError(f"{file} is not a text file. Check the path, or save it again as text in UTF-8.")
    if encoding != Encoding("utf-8") or _decodes(file, "utf-8"):
        return encoding
    if assumed := assumed_encoding():
        if not _decodes(file, assumed):
            raise InputError(f"{file} is not in {assumed}. Give another --encoding, or save it as UTF-8.")
        return Encoding(assumed)
    system = locale.getencoding() if sys.platform == "win32" else "cp1252"
    return Encoding(system if _decodes(file, system) else "latin-1", guessed=True)


def read_lines(file: Path, encoding: Encoding | None = None) -> Iterator[str]:
    """The lines of the file, one at a time, each ending in a plain line feed or in nothing."""
    encoding = encoding or detect_encoding(file)
    try:
        with _unpacked(file) as packed, io.TextIOWrapper(packed, encoding.codec) as stream:
            characters = 0
            while line := stream.readline(MAX_LINE_CHARACTERS + 1):
                if (characters := characters + len(line)) > MAX_TEXT_BYTES:
                    _check_unpacked_size(file, characters)
                if len(line) > MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{file} has a line longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                        "Is it the right file?"
                    )
                # Files that were joined together have a byte-order mark in the middle too.
                yield line.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    except UnicodeError:
        raise _damaged(file, encoding) from None


def read_text(file: Path, encoding: Encoding) -> str:
    """The whole file without its byte-order mark, with the line endings that it has."""
    try:
        return file.read_bytes()[len(encoding.byte_order_mark) :].decode(encoding.codec)
    except UnicodeError:
        raise _damaged(file, encoding) from None


def guessed_encoding_note(file: Path, encoding: Encoding, text: str) -> str:
    return (
        f"{file} is not in UTF-8, so it was read as {encoding.codec}, which gives {text!r}. "
        "If that looks wrong, save the file as UTF-8, or name its code page where the command has "
        "--encoding, such as gbk or cp1251."
    )


def _codec_named(name: str) -> str:
    try:
        "a".encode(name)  # unlike a look-up, this also refuses codecs that are not for text
    except (LookupError, ValueError):
        raise InputError(
            f"{name!r:.60} is not a known encoding. Give one such as cp1252 (Western), cp1251 (Cyrillic), "
            "gbk (Chinese) or shift_jis (Japanese)."
        ) from None
    return codecs.lookup(name).name


@contextmanager
def _unpacked(file: Path) -> Iterator[Any]:
    """Compression is judged by content, because a download often loses or keeps the suffix wrongly."""
    with file.open("rb") as stream:
        start = stream.peek(10)
        unpacker = next((opener for mark, opener in _UNPACKERS.items() if re.match(mark, start)), None)
        if unpacker is None:
            yield stream
            return
    try:
        with unpacker(file) as stream:
            yield stream
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"{file} is compressed, and damaged or cut short ({error}). Copy it again."
        ) from None


def _check_unpacked_size(file: Path, size: int) -> None:
    check_limit(file, -(-size // MEGABYTE), MAX_TEXT_BYTES // MEGABYTE, "MB or more when unpacked")


def _unicode_encoding(sample: bytes) -> Encoding:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if sample.startswith(mark):
            return Encoding(codec, mark)
    # Without a mark, UTF-16 shows in the zero byte that every digit and Latin letter has.
    for codec, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return Encoding(codec)
    return Encoding("utf-8")


def _decodes(file: Path, codec: str) -> bool:
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        with _unpacked(file) as stream:
            while block := stream.read(_BLOCK_BYTES):
                _check_unpacked_size(file, stream.tell())
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _damaged(file: Path, encoding: Encoding) -> InputError:
    return InputError(
        f"{file} starts as {encoding.codec} text but does not go on so. Save it again as UTF-8."
    )
