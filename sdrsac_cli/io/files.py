"""How a fault in an input file becomes a message that names the file."""

import contextlib
import os
import stat
from collections.abc import Iterator

from sdrsac_cli.errors import InputError

PathLike = str | os.PathLike[str]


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
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def quoted(text: object) -> str:
    """A piece of a file, short enough for a message."""
    shown = str(text).strip()
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
