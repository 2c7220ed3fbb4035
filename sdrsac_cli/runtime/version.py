"""Which code this is. People install from git, so the version's number alone does not say."""

import functools
import hashlib
from pathlib import Path

import sdrsac_cli

_SUFFIXES = (".py", ".json", ".npy", ".npz")  # fitted weights decide results as code does


@functools.cache
def code_version() -> str:
    """Such as 0.2.0+1a2b3c4d5e6f. It is the same for a wheel and a checkout, on any system."""
    root = Path(sdrsac_cli.__file__).parent
    files = {
        path.relative_to(root).as_posix(): path
        for path in root.rglob("*")
        if path.suffix in _SUFFIXES and not path.name.startswith(".")  # as editors and macOS leave behind
    }
    digest = hashlib.sha256()
    for name in sorted(files):
        content = files[name].read_bytes().replace(b"\r\n", b"\n")  # git on Windows changes the line ends
        digest.update(f"{name} {len(content)}\n".encode() + content)
    return f"{sdrsac_cli.__version__}+{digest.hexdigest()[:12]}"
