"""Imports of optional dependencies."""

import importlib
import json
import platform
import shlex
import sys
from types import ModuleType

from sdrsac_cli.errors import SdrsacError

_E57_FROM_SOURCE = "On this kind of machine it is built from source, with a C++ compiler and Xerces-C. "


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which command installs the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        caveat = _E57_FROM_SOURCE if extra == "e57" and not _has_e57_wheel() else ""
        raise SdrsacError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f"{caveat}Install it with: {install_command(extra)}"
        ) from error
    except (ImportError, OSError) as error:
        raise SdrsacError(
            f"{purpose} needs {module.partition('.')[0]}, which is installed but does not load: {error}. "
            "If that names a library of the system, install it with the system's package manager"
        ) from error


def install_command(extra: str) -> str:
    """Always by path or URL, because we are not on PyPI and a bare name could fetch a stranger's code."""
    from importlib import metadata

    try:
        origin = json.loads(metadata.distribution("sdrsac-cli").read_text("direct_url.json") or "")
        url = origin["url"]
    except (metadata.PackageNotFoundError, ValueError, KeyError):
        return f"pip install {_quoted(f'.[{extra}]')} (in a clone of the sdrsac repository)"
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    return f"pip install {_quoted(f'sdrsac-cli[{extra}] @ {url}')}"


def _quoted(word: str) -> str:
    """Windows' command prompt knows no single quotes."""
    return f'"{word}"' if sys.platform == "win32" else shlex.quote(word)


def _has_e57_wheel() -> bool:
    """As in the `all` extra of pyproject.toml."""
    return (sys.platform, platform.machine()) in (
        ("linux", "x86_64"),
        ("win32", "AMD64"),
        ("darwin", "arm64"),
    )
