"""Importing Numba without the libraries that it only looks at."""

import importlib
import os
import sys


def import_numba() -> None:
    """It imports SciPy to read its version, and PyYAML in case it has a settings file.

    Other threads cannot import those meanwhile, so this is for the start of a command.
    """
    optional = ["scipy"] if os.path.exists(".numba_config.yaml") else ["scipy", "yaml"]
    hidden = [name for name in optional if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        importlib.import_module("numba")
    finally:
        for name in hidden:
            del sys.modules[name]
