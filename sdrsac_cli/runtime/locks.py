"""File locks, which the system frees when their process ends, however it ends."""

import sys
from typing import IO


def try_lock(file: IO[bytes]) -> bool:
    """False if another process holds the lock. Raises OSError on a file system without locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
