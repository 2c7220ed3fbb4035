"""A Rust library prints its panic to the process's stderr before Python gets the exception."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Iterator

_STDERR = 2
_lock = threading.Lock()  # there is one stderr for all threads


def is_panic(error: BaseException) -> bool:
    """Its class is no Exception, and cannot be imported."""
    return type(error).__name__ == "PanicException"


@contextlib.contextmanager
def unprinted_panics() -> Iterator[None]:
    """Hold back stderr during one short call, and pass it on unless the call panicked."""
    with _lock, contextlib.ExitStack() as cleanup:
        try:
            cleanup.callback(os.close, real := os.dup(_STDERR))
            held = cleanup.enter_context(tempfile.TemporaryFile(buffering=0))
        except OSError:  # no stderr, or nowhere to hold it
            held = None
        if held is None:
            yield
            return
        try:
            os.dup2(held.fileno(), _STDERR)
            yield
        except BaseException as error:
            if is_panic(error):
                held.truncate(0)
            raise
        finally:
            os.dup2(real, _STDERR)
            held.seek(0)
            if text := held.read():
                with contextlib.suppress(OSError):
                    os.write(_STDERR, text)
