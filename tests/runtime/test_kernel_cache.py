"""Machine code is shared between copies of the same sources, is never stale, and survives damage."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from sdrsac_cli.runtime.kernel_cache import is_tested_numba

quick_cache_only = pytest.mark.skipif(not is_tested_numba(), reason="this Numba gets its own cache")

MODULES = {
    "__init__.py": "",
    "unrelated.py": "NOTHING = 0\n",
    "weights.json": "100",
    "constants.py": """
import pathlib
STEP = 1
WEIGHT = int(pathlib.Path(__file__).with_name("weights.json").read_text())
""",
    "callee.py": """
from sdrsac_cli.runtime.jit import kernel
from .constants import (  # (both are baked in)
    STEP,
    WEIGHT,
)
@kernel
def stepped(x):
    return x + STEP + WEIGHT
""",
    "caller.py": """
from sdrsac_cli import callee
from sdrsac_cli.runtime.jit import kernel
@kernel
def doubled(x):
    return 2 * callee.stepped(x)
""",
}
PROBE = """
from sdrsac_cli.caller import doubled
print(doubled(10), "loaded" if doubled.stats.cache_hits else "compiled")
"""
COMPILED, LOADED = "222 compiled", "222 loaded"


class Checkout:
    """A small package around the real decorator, with a cache folder beside it."""

    def __init__(self, folder):
        self.package, self.cache = folder / "sdrsac_cli", folder.parent / "cache"
        self.environment = {"XDG_CACHE_HOME": str(folder.parent / "home")}
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "sdrsac_cli" / "runtime", self.package / "runtime", ignore=ignore)
        for name, text in MODULES.items():
            (self.package / name).write_text(text)

    def start(self, script=PROBE):
        return subprocess.Popen(
            [sys.executable, "-B", "-c", script],
            cwd=self.package.parent,
            env=os.environ
            | {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONPATH": str(self.package.parent)}
            | self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, script=PROBE):
        return self.start(script).communicate()[0].strip()

    def edit(self, name, old, new):
        """Leaves the file's size and date as they were."""
        path = self.package / name
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def entries(self):
        return [path for path in self.cache.rglob("*") if path.is_file()]


@pytest.fixture(scope="module")
def filled_cache(tmp_path_factory):
    first = Checkout(tmp_path_factory.mktemp("first") / "checkout")
    assert first.run() == COMPILED
    return first.cache


@pytest.fixture
def cold(tmp_path):
    return Checkout(tmp_path / "checkout")


@pytest.fixture
def warm(cold, filled_cache):
    if not is_tested_numba():
        pytest.skip("Numba's own cache is tied to the install path")
    shutil.copytree(filled_cache, cold.cache)
    return cold


def test_another_checkout_shares_the_entries_of_modules_that_it_has_not_changed(warm):
    warm.edit("unrelated.py", "0", "1")
    assert warm.run() == LOADED


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("caller.py", "2 *", "3 *", 333),
        ("callee.py", "x + STEP", "x - STEP", 218),
        ("constants.py", "STEP = 1", "STEP = 2", 224),
        ("weights.json", "100", "200", 422),
    ],
)
def test_a_change_in_anything_that_is_baked_in_compiles_again(warm, name, old, new, value):
    warm.edit(name, old, new)
    assert warm.run() == f"{value} compiled"


def test_an_upgrade_under_a_running_program_does_not_store_old_code_as_new(cold):
    upgrade = """
import pathlib, time, sdrsac_cli.callee
time.sleep(0.05)
path = pathlib.Path("sdrsac_cli/constants.py")
path.write_text(path.read_text().replace("STEP = 1", "STEP = 2"))
"""
    assert cold.run(upgrade + PROBE) == COMPILED
    assert cold.run() == "224 compiled"


@quick_cache_only
def test_named_tuples_that_differ_only_in_their_order_do_not_share_code(cold):
    (cold.package / "reader.py").write_text(
        "from sdrsac_cli.runtime.jit import kernel\n@kernel\ndef low(span):\n    return span.low\n"
    )
    span = cold.package / "span.py"
    span.write_text("import collections\nSpan = collections.namedtuple('Span', 'low high')\n")
    probe = "from sdrsac_cli import reader, span; print(reader.low(span.Span(low=1, high=2)))"
    assert cold.run(probe) == "1"
    cold.edit("span.py", "low high", "high low")
    assert cold.run(probe) == "1"


def _flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_a_damaged_entry_is_a_miss_and_is_replaced(warm):
    for path, damage in zip(warm.entries(), (lambda _: b"", _flipped), strict=True):
        path.write_bytes(damage(path.read_bytes()))
    callee = "from sdrsac_cli.callee import stepped; print(len(stepped.stats.cache_hits))"
    assert warm.run(PROBE + callee).splitlines() == [COMPILED, "0"]
    assert warm.run() == LOADED


def test_a_failed_save_is_ignored_and_leaves_nothing(cold):
    pytest.importorskip("resource")
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    cause = "from sdrsac_cli.runtime.kernel_cache import failed_saves; print(*set(failed_saves))"
    assert cold.run(full_disk + PROBE + cause).splitlines() == [COMPILED, "File too large"]
    assert cold.entries() == []


def test_two_first_runs_at_once_both_succeed_and_fill_the_cache(cold):
    other_type_first = "from sdrsac_cli.caller import doubled; doubled(0.5)"
    for process in [cold.start(), cold.start(other_type_first + PROBE)]:
        assert process.communicate()[0].strip() in (COMPILED, LOADED)
    assert cold.run(PROBE + "print(doubled(0.5), len(doubled.stats.cache_misses))").splitlines() == [
        LOADED,
        "203.0 0",
    ]


LATER_NUMBA = "import numba; numba.__version__ = '0.999.0rc1'"


def test_a_later_numba_gets_its_own_cache(cold):
    assert [cold.run(LATER_NUMBA + PROBE) for _ in range(2)] == [COMPILED, LOADED]
    assert {path.suffix for path in cold.entries()} == {".nbi", ".nbc"}


def denying_writes(*folders):
    """The tests may run as root, whom permissions do not stop."""
    return f"""
import os, sys
def deny(event, arguments):
    writes = event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and str(arguments[0]).startswith({tuple(map(str, folders))}):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(deny)
"""


@pytest.mark.parametrize("numba", ["", LATER_NUMBA], ids=["this Numba", "a later one"])
def test_a_package_that_was_warmed_by_its_owner_serves_a_user_who_can_only_read_it(cold, numba):
    cold.environment["NUMBA_CACHE_DIR"] = ""
    assert cold.run(numba + PROBE) == COMPILED
    as_user = denying_writes(cold.package) + numba
    assert cold.run(as_user + PROBE) == LOADED
    del cold.environment["NUMBA_CACHE_DIR"]  # the user has a cache too, which takes what is new
    new_type = PROBE.replace("(10)", "(0.5)")
    assert [cold.run(as_user + probe) for probe in (PROBE, new_type, new_type)] == [
        LOADED,
        "203.0 compiled",
        "203.0 loaded",
    ]


def test_entries_are_loaded_where_nothing_at_all_can_be_written(warm):
    assert warm.run(denying_writes("/") + PROBE) == LOADED


def test_numbas_own_cache_takes_over_when_a_private_name_is_missing(cold):
    renamed = """
import numba.core.caching, numba.core.serialize
from sdrsac_cli.runtime import jit
dumps = numba.core.serialize.__dict__.pop("dumps")
import sdrsac_cli.caller
numba.core.serialize.dumps = dumps
"""
    assert cold.run(renamed + PROBE) == COMPILED
    assert {path.suffix for path in cold.entries()} == {".nbi", ".nbc"}
    for path in cold.entries():
        path.write_bytes(b"")
    assert [cold.run(renamed + PROBE) for _ in range(2)] == [COMPILED, LOADED]
    cold.edit("constants.py", "STEP = 1", "STEP = 2")
    assert cold.run(renamed + PROBE) == "224 compiled"


@quick_cache_only
def test_a_loaded_kernel_allocates_and_raises_without_the_compiler(cold):
    (cold.package / "maker.py").write_text("""
import numpy as np
from sdrsac_cli.runtime.jit import kernel
@kernel
def ramp(count):
    return np.cumsum(np.sort(np.ones(count)))
""")
    probe = """
import sys
from sdrsac_cli.maker import ramp
try:
    ramp(-1)
except ValueError:
    print(ramp(3), "numba.np.arraymath" in sys.modules)
"""
    assert [cold.run(probe) for _ in range(2)] == ["[1. 2. 3.] True", "[1. 2. 3.] False"]


def test_a_new_caller_is_compiled_around_a_loaded_callee(warm):
    warm.edit("caller.py", "2 *", "3 *")
    callee_first = "from sdrsac_cli.callee import stepped; print(stepped(10), len(stepped.stats.cache_hits))"
    assert warm.run(callee_first + PROBE).splitlines() == ["111 1", "333 compiled"]
    assert warm.run() == "333 loaded"


WATCHED = """
from sdrsac_cli.batch_compiling import around_compiles
around_compiles(lambda: print("paused", flush=True), lambda: print("resumed"))
"""
HELD_UP = """
from numba.core import event
class Halt(event.Listener):
    def on_start(self, started):
        print("compiling", flush=True)
        input()
    def on_end(self, ended):
        pass
event.register("numba:compile", Halt())
"""


@pytest.fixture
def compiling(cold):
    """A process that has begun to compile, and goes on when it is sent lines."""
    shutil.copy(ROOT / "sdrsac_cli" / "batch" / "compiling.py", cold.package / "batch_compiling.py")
    with cold.start(HELD_UP + PROBE) as process:
        assert process.stdout.readline() == "compiling\n"
        yield process
        process.kill()


@quick_cache_only
def test_a_second_process_waits_off_the_clock_and_then_loads(cold, compiling):
    second = cold.start(WATCHED + PROBE)
    assert second.stdout.readline() == "paused\n"
    assert compiling.communicate("\n\n")[0].endswith(COMPILED + "\n")
    assert second.communicate()[0].splitlines() == ["resumed", LOADED]
    assert len(cold.entries()) == 2


def test_a_process_that_never_finishes_compiling_holds_nobody_up_for_good(cold, compiling):
    impatient = "from sdrsac_cli.runtime import compile_lock; compile_lock.PATIENCE_SECONDS = 0.1"
    assert cold.run(impatient + PROBE) == COMPILED
