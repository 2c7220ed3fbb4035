"""Whether LAZ is packed and unpacked on several threads.

lazrs's threads are Rayon's, of which a process has one pool. A forked child waits on that pool for ever,
so a Python caller gets it only by setting the variable.
"""

import os

from sdrsac_cli.runtime.memory import memory_limit
from sdrsac_cli.runtime.threads import usable_cores

_VARIABLE = "RAYON_NUM_THREADS"


def allow_laz_threads(count: int | None = None) -> None:
    """For a command, which owns its process. One for each core if None."""
    os.environ.setdefault(_VARIABLE, str(count or usable_cores()))


def has_laz_threads() -> bool:
    """Not under a limit on memory, where a thread that cannot start would pass for a damaged file."""
    return os.environ.get(_VARIABLE, "1") != "1" and not memory_limit()
