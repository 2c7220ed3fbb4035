"""Imports of optional dependencies."""

import importlib
import json
import shlex
from types import ModuleType

from sdrsac_cli.errors import SdrsacError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which command installs the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SdrsacError(
            f"{purpose} needs the '{extra}' extra ({error}). Install it with: {install_command(extra)}"
        ) from error


def install_command(extra: str) -> str:
    """Always by path or URL, because we are not on PyPI and a bare name could fetch a stranger's code."""
    from importlib import metadata

    try:
        origin = json.loads(metadata.distribution("sdrsac-cli").read_text("direct_url.json") or "")
        url = origin["url"]
    except (metadata.PackageNotFoundError, ValueError, KeyError):
        return f"pip install '.[{extra}]' (in a clone of the sdrsac repository)"
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    return f"pip install {shlex.quote(f'sdrsac-cli[{extra}] @ {url}')}"
