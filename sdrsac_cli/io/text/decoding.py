"""Bytes to lines of text, for every reader of text."""

import contextlib
import io
import locale
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TextIO

from sdrsac_cli.io.files import Malformed, PathLike

MAX_LINE_CHARACTERS = 1 << 20
MAX_HEADER_BYTES = 1 << 20
# A spreadsheet's missing value and its errors start like a comment, but are cells.
COMMENT_MARK = r"(?:#(?!N/A|DIV/0!|NAME\?|[A-Z]{3,7}!)|//)"
# A comment, a code fence, or a row with nothing but delimiters.
IGNORED_LINE = re.compile(rf'\s*"?(?:{COMMENT_MARK}|%|```)|[\s,;|"]*$')
_BLOCK_CHARACTERS = 1 << 16
_NUMBER_STARTS = frozenset("0123456789+-.")

# The code page in which Excel saves a CSV here.
_LOCAL_PAGE = locale.getpreferredencoding(False) if sys.platform == "win32" else "cp1252"
# Marks left inside joined files, zero-width spaces, DOS's end-of-file byte, and typeset spaces.
_INVISIBLE = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " "})


def encoding_of(data: bytes) -> str:
    with contextlib.suppress(UnicodeError):
        if "\0" not in data.decode():
            return "utf-8"
    if not re.search(rb"[\x80-\xff]{4}|\0", data):  # lone accents fit any page: Tür would pass for Chinese
        return _LOCAL_PAGE
    from charset_normalizer import from_bytes

    best = from_bytes(data, preemptive_behaviour=False).best()
    return _LOCAL_PAGE if best is None else best.encoding


def file_encoding(path: PathLike) -> str:
    """From the first lines that are not ASCII, since rows of numbers would drown them."""
    with open(path, "rb") as stream:
        if b"\0" in (start := stream.read(4096)):  # UTF-16 or UTF-32
            return encoding_of(start)
        stream.seek(0)
        while block := stream.read(MAX_HEADER_BYTES) + stream.readline(MAX_HEADER_BYTES):
            if not block.isascii():
                return encoding_of(
                    b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])
                )
    return "utf-8"


def open_text(path: PathLike, encoding: str | None = None) -> io.TextIOWrapper:
    return open(path, encoding=encoding or file_encoding(path), errors="replace")


def guessed_encoding(path: PathLike) -> str | None:
    """The code page of a text that is not Unicode."""
    return None if (encoding := file_encoding(path)).startswith("utf") else encoding


def read_header(path: PathLike, last_line: bytes) -> tuple[list[str], int | None]:
    """The lines of a text header, up to the one that the pattern `last_line` matches, and its size in bytes.

    Binary data may follow. The size is None for UTF-16, where only text can.
    """
    with open(path, "rb") as stream:
        start = stream.read(MAX_HEADER_BYTES)
    if is_wide := b"\0" in start[:8]:
        start = start.decode(file_encoding(path), "replace").encode()
    # After a lone CR, a byte that looks like LF is data.
    line_end = rb"\r" if re.match(rb"[^\r\n]*\r[^\r\n]", start) else rb"\r*\n|\r"
    last = re.search(rb"(?<![^\r\n])[ \t]*(?:%b)[ \t]*(?:%b|\Z)" % (last_line, line_end), start, re.I)
    if last is None:
        return [], None
    header = start[: last.end()]
    text = header.decode(encoding_of(header), "replace").translate(_INVISIBLE)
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
    with open_text(path) as stream:
        text = stream.read(max_bytes + 1)
    if len(text) > max_bytes:
        raise Malformed(f"is larger than {max_bytes >> 20} MiB, the limit for this kind of file")
    _refuse_binary(text)
    return text.replace("\ufeff", "").rstrip("\x1a")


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

    def peek(self) -> str:
        """The next line, which stays to be taken. Empty at the end."""
        return self._lines[self._position] if self._fill() else ""

    def check_at_end(self) -> None:
        if more := self.one():
            raise Malformed(f"line {more[0]}: is beyond the rows that its header counts. Correct the count")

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


class Bookmark(NamedTuple):
    """A place in a text, which serves for any opening of it."""

    offset: int  # of a block, as the stream tells it
    first: int  # the number of that block's first line
    position: int  # among the lines kept of it


class MarkedLines(Lines):
    """Lines that can be taken up again where an earlier reading was."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._stream, self._block_start, self._blocks = stream, (0, 1), self._noted_blocks(1)

    def bookmark(self) -> Bookmark:
        return Bookmark(*self._block_start, self._position)

    def go_to(self, mark: Bookmark) -> None:
        self._stream.seek(mark.offset)
        self._blocks, self._lines, self._position = self._noted_blocks(mark.first), [], 0
        self._fill()
        self._position = min(mark.position, len(self._lines))

    def _noted_blocks(self, first: int) -> Iterator[tuple[int, list[str]]]:
        offset = self._stream.tell()
        for number, lines in line_blocks(self._stream, first):
            self._block_start, offset = (offset, number), self._stream.tell()
            yield number, lines


def line_blocks(stream: TextIO, number: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Every line, a block at a time, each block with its first line's number."""
    while text := stream.read(_BLOCK_CHARACTERS) + (rest := stream.readline(MAX_LINE_CHARACTERS + 1)):
        if not text.isascii() or "\x1a" in text:
            text = text.translate(_INVISIBLE)
        _refuse_binary(text)
        lines = text.removesuffix("\n").split("\n")
        if max(len(lines[-1]), len(rest.rstrip("\n"))) > MAX_LINE_CHARACTERS:
            last = number + len(lines) - 1
            raise Malformed(f"line {last} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        if text:
            yield number, lines
            number += len(lines)


def _refuse_binary(text: str) -> None:
    if text.startswith("PK\x03\x04"):
        raise Malformed("is a workbook or a zip archive, not text. Save it as CSV, or unpack it")
    if "\0" in text:
        raise Malformed("holds binary data where text should be")
