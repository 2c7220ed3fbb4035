"""Bytes to text, for every reader of text: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import contextlib
import io
import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TextIO

from sdrsac_cli.io.files import Malformed, PathLike

MAX_LINE_CHARACTERS = 1 << 20
MAX_HEADER_BYTES = 1 << 20
# A spreadsheet's missing value and its errors start like a comment, but are cells.
COMMENT_MARK = r"(?:#(?!N/A|DIV/0!|NAME\?|[A-Z]{3,7}!)|//)"
# A comment, a code fence, or a row with nothing but delimiters.
IGNORED_LINE = re.compile(rf'\s*"?(?:{COMMENT_MARK}|%|```)|[\s,;|"]*$')
_BLOCK_CHARACTERS = 1 << 16
_NUMBER_STARTS = frozenset("0123456789+-.")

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


def open_text(path: PathLike) -> io.TextIOWrapper:
    """Any line end reads as a newline. Bytes that are not UTF-8 read as Windows-1252."""
    stream = open(path, "rb")  # noqa: SIM115 (the wrapper closes it)
    return io.TextIOWrapper(stream, encoding_of(stream.peek()[:1024]), "sdrsac_western")


def is_legacy(path: PathLike) -> bool:
    """Whether a text is in a code page, which it does not name."""
    with open_text(path) as stream:
        stream.reconfigure(errors="strict")
        try:
            while stream.read(_BLOCK_CHARACTERS):
                pass
        except UnicodeError:
            return True
    return False


def read_header(path: PathLike, last_line: bytes) -> tuple[list[str], int | None]:
    """The lines of a text header, up to the one that the pattern `last_line` matches, and its size in bytes.

    Binary data may follow. The size is None for UTF-16, where only text can.
    """
    with open(path, "rb") as stream:
        start = stream.read(MAX_HEADER_BYTES)
    is_wide = (encoding := encoding_of(start[:64])) != "utf-8-sig"
    if is_wide:
        start = start.decode(encoding, "replace").encode()
    # After a lone CR, a byte that looks like LF is data.
    line_end = rb"\r" if re.match(rb"[^\r\n]*\r[^\r\n]", start) else rb"\r*\n|\r"
    last = re.search(rb"(?<![^\r\n])[ \t]*(?:%b)[ \t]*(?:%b|\Z)" % (last_line, line_end), start, re.I)
    if last is None:
        return [], None
    text = start[: last.end()].decode("utf-8-sig", "sdrsac_western").translate(_INVISIBLE)
    return re.split(r"\r\n|\r|\n", text.rstrip()), None if is_wide else last.end()


@contextlib.contextmanager
def lines_after(path: PathLike, skipped: int) -> Iterator["Lines"]:
    """The text below the first `skipped` lines."""
    with open_text(path) as stream:
        for _ in range(skipped):
            stream.readline()
        yield Lines(stream, skipped + 1)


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
        texts: Iterable[str] = [data.decode(encoding, "strict" if encoding == "utf-8-sig" else "replace")]
    except UnicodeDecodeError:
        pages = (data.removeprefix(codecs.BOM_UTF8).decode(page, "replace") for page in _CODE_PAGES)
        texts = itertools.chain([data.decode(encoding, "sdrsac_western")], pages)
    for text in texts:
        _refuse_binary(text)
        yield text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


class Lines:
    """The lines of a text of any size with their numbers, less blank lines and comments."""

    def __init__(self, stream: TextIO, first: int = 1) -> None:
        self._blocks = line_blocks(stream, first)
        self._numbers: Sequence[int] = ()
        self._lines: list[str] = []
        self._position = 0
        self.is_row: Callable[[int, str], bool] = lambda number, line: False  # asked of each that is left out

    def take(self, count: int = sys.maxsize) -> Iterator[tuple[Sequence[int], list[str]]]:
        """The next `count` lines, or as many as are left, a block at a time."""
        while count and self._fill():
            part = slice(self._position, min(self._position + count, len(self._lines)))
            self._position = part.stop
            count -= part.stop - part.start
            yield self._numbers[part], self._lines[part]

    def one(self) -> tuple[int, str] | None:
        return next(((numbers[0], lines[0]) for numbers, lines in self.take(1)), None)

    def _is_kept(self, number: int, line: str) -> bool:
        return not IGNORED_LINE.match(line) or self.is_row(number, line)

    def _fill(self) -> bool:
        while self._position == len(self._lines):
            first, lines = next(self._blocks, (0, []))
            if not lines:
                return False
            numbers: Sequence[int] = range(first, first + len(lines))
            if not {line[:1] for line in lines} <= _NUMBER_STARTS:  # spares most blocks the pattern
                numbers = [number for number in numbers if self._is_kept(number, lines[number - first])]
                lines = [lines[number - first] for number in numbers]
            self._numbers, self._lines, self._position = numbers, lines, 0
        return True


def line_blocks(stream: TextIO, number: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Every line, a block at a time, each block with its first line's number."""
    unfinished = ""
    while text := stream.read(_BLOCK_CHARACTERS):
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


def _refuse_binary(text: str) -> None:
    if text.startswith("PK\x03\x04"):
        raise Malformed("is a workbook or a zip archive, not text. Save it as CSV, or unpack it")
    if "\0" in text:
        raise Malformed("holds binary data where text should be")
