"""Where compiled kernels are kept."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class CacheFolders(NamedTuple):
    writable: Path | None
    read_only: tuple[Path, ...]  # such as one that root filled while building a container image

    @property
    def readable(self) -> tuple[Path, ...]:
        return (self.writable, *self.read_only) if self.writable else self.read_only


def find_folders() -> CacheFolders:
    usual = [parent / "kernels" for parent in _usual_parents()]
    writable = next(filter(can_write, usual), None) or _private_folder()
    others = (folder for folder in usual if folder != writable and os.path.isdir(folder))
    return CacheFolders(writable, tuple(folder for folder in others if not can_write(folder)))


def _usual_parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / "sdrsac"
    yield Path(__file__).parent / "__pycache__"
    home_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home_cache.is_absolute():
        yield home_cache / "sdrsac"


def _private_folder() -> Path | None:
    """Cached code is executed, so in a shared place the folder must be ours alone."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no user ids
        private = Path(tempfile.gettempdir()) / f"sdrsac-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        is_ours = private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077
        if is_ours and can_write(private / "kernels"):
            return private / "kernels"
    return None


def can_write(folder: Path) -> bool:
    """With one try: on Windows, `tempfile` takes a denial for a name in use, and goes on for hours."""
    probe = folder / f"{os.urandom(8).hex()}.probe"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True
