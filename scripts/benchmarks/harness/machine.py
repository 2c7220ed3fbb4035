"""What a run's figures depend on, in a sentence."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

import sdrsac_cli
from sdrsac_cli.runtime.threads import usable_cores

LIBRARIES = {
    "numba": "Numba",
    "numpy": "NumPy",
    "open3d": "Open3D",
    "open3d-cpu": "Open3D",
    "kiss-matcher": "KISS-Matcher",
    "small-gicp": "small_gicp",
    "py4dgeo": "py4dgeo",
}


def conditions() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    versions = [
        f"{label} {found.version}"
        for name, label in LIBRARIES.items()
        if (found := next(iter(metadata.distributions(name=name)), None))
    ]
    processor = named[1] if named else platform.machine()
    return (
        f"Measured with sdrsac {sdrsac_cli.__version__}, on {usable_cores()} cores ({processor}), "
        f"{gigabytes:.0f} GB and {platform.system()}, "
        f"with Python {platform.python_version()}, {', '.join(versions)}."
    )
