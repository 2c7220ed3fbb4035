"""Align 3D scans with no starting pose. The names in `__all__` are the whole public API."""

from sdrsac_cli.api import load, merge, register
from sdrsac_cli.errors import ConfigError, InputError, SdrsacError

__version__ = "0.7.0"
__all__ = ["ConfigError", "InputError", "SdrsacError", "__version__", "load", "merge", "register"]
