"""How a fault in an input file becomes a message that names the file."""

import contextlib
import os
import stat
from collections.abc import Iterator

from sdrsac_cli.errors import InputError

PathLike = str | os.PathLike[str]

MAX_POINTS = 2_000_000_000
MAX_COLUMNS = 4096


class Malformed(Exception):
    """What is wrong with a file's content. `reading` puts the file's name in front."""


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Wrap all the reading of `path`, so that each failure is an InputError."""
    try:
        if "\0" in os.fspath(path):
            raise FileNotFoundError
        mode = os.stat(path).st_mode
        if stat.S_ISDIR(mode):
            raise Malformed("is a folder, not a file")
        yield
    except Malformed as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: is too large for the memory that is free") from None
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file") from None
    except UnicodeEncodeError:
        raise InputError(f"{path}: has letters that this locale lacks. Set LANG=C.UTF-8") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def quoted(text: object) -> str:
    """A piece of a file, short enough for a message."""
    shown = str(text).strip()
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def most_bytes(path: PathLike) -> int:
    """Of a matrix or a settings file. A record may list many matches."""
    return 1 << (26 if os.fspath(path).lower().endswith(".json") else 20)


def check_count(count: int, least_bytes: int, room: int) -> None:
    """Refuse a header's claim before memory is set aside for it."""
    if least_bytes > room:
        raise Malformed(f"is truncated: its header claims {count:,} rows, more than its {room:,} bytes hold")
    if count > MAX_POINTS:
        raise Malformed(f"its header claims {count:,} rows, and the limit is {MAX_POINTS:,}")


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise Malformed(f"has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Each row is one point")


def whole_number(text: str, what: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 30):
        raise Malformed(f"{what} should be a whole number, but is {quoted(text)}")
    return int(text)
