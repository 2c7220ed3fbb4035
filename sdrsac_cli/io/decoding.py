"""Bytes to text, for every reader of text: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import io
from collections.abc import Iterator
from typing import TextIO

from sdrsac_cli.io.files import Malformed, PathLike

MAX_LINE_CHARACTERS = 1 << 20

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp852", "cp866", "iso8859_2", "koi8_r"),
)
# Marks left inside joined files, zero-width spaces, DOS's end-of-file byte, and typeset spaces.
_INVISIBLE = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " "})


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sdrsac_western", _as_western)


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes show. Without a mark, UTF-16 shows by its zero bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def open_text(path: PathLike) -> TextIO:
    """Any line end reads as a newline. Bytes that are not UTF-8 read as Windows-1252."""
    stream = open(path, "rb")  # noqa: SIM115 (the wrapper closes it)
    return io.TextIOWrapper(stream, encoding_of(stream.peek(1024)[:1024]), "sdrsac_western")


def read_text(path: PathLike, max_bytes: int) -> str:
    """The whole of a small file."""
    return next(readings(path, max_bytes))


def readings(path: PathLike, max_bytes: int) -> Iterator[str]:
    """Each text that a small file may hold: one if it is Unicode, else one per code page, Western first."""
    with open(path, "rb") as stream:
        data = stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise Malformed(f"is larger than {max_bytes >> 20} MiB, the limit for this kind of file")
    encoding = encoding_of(data[:1024])
    try:
        texts = iter([data.decode(encoding, "strict" if encoding == "utf-8-sig" else "replace")])
    except UnicodeDecodeError:
        texts = (data.removeprefix(codecs.BOM_UTF8).decode(page, "replace") for page in _CODE_PAGES)
    for text in texts:
        _refuse_binary(text)
        yield text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def line_blocks(stream: TextIO) -> Iterator[tuple[int, list[str]]]:
    """The lines of a file of any size, a block at a time, each block with its first line's number."""
    number, unfinished = 1, ""
    while text := stream.read(MAX_LINE_CHARACTERS // 4):
        if not text.isascii() or "\x1a" in text:
            text = text.translate(_INVISIBLE)
        _refuse_binary(text)
        lines = (unfinished + text).split("\n")
        if len(lines[0]) > MAX_LINE_CHARACTERS:
            raise Malformed(f"line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        unfinished = lines.pop()
        if lines:
            yield number, lines
            number += len(lines)
    if unfinished:
        yield number, [unfinished]


def numbered_lines(stream: TextIO) -> Iterator[tuple[int, str]]:
    for first, lines in line_blocks(stream):
        yield from enumerate(lines, first)


def _refuse_binary(text: str) -> None:
    if text.startswith("PK\x03\x04"):
        raise Malformed("is a workbook or a zip archive, not text. Save it as CSV, or unpack it")
    if "\0" in text:
        raise Malformed("holds binary data where text should be")
