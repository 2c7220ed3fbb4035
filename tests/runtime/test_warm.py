"""`sdrsac warm` leaves nothing to compile."""

import importlib
import pkgutil
import subprocess
import sys
from contextlib import suppress
from unittest import mock

import pytest
from numba.core import event
from numba.core.dispatcher import Dispatcher
from support import ROOT

import sdrsac_cli
from sdrsac_cli.cli.warm import warm
from sdrsac_cli.errors import OutputError, SdrsacError
from sdrsac_cli.geometry import kdtree, transforms
from sdrsac_cli.runtime import jit, kernel_cache
from sdrsac_cli.runtime.cache_folders import CacheFolders
from sdrsac_cli.warm import ahead, jobs


def package_kernels():
    found = set()
    for module in pkgutil.walk_packages(sdrsac_cli.__path__, "sdrsac_cli."):
        with suppress(ImportError, SdrsacError):  # it needs an extra
            members = vars(importlib.import_module(module.name)).values()
            found.update(each for each in members if isinstance(each, Dispatcher))
    return found


def with_callees(kernel):
    """A callee's code is inside its caller's, so a caller from the cache never asks for it."""
    names, scope = kernel.py_func.__code__.co_names, kernel.py_func.__globals__
    named = [scope.get(name) for name in names]
    named += [vars(module).get(name) for module in named if isinstance(module, type(sys)) for name in names]
    callees = {each for each in named if isinstance(each, Dispatcher) and each is not kernel}
    return {kernel}.union(*map(with_callees, callees))


def report_what_is_left():
    """For a process of its own, in which no other test has called a kernel."""
    warm(quiet=True)
    kernels = package_kernels()
    assert len(kernels) > 10
    ready = {kernel: set(kernel.signatures) for kernel in kernels if kernel.signatures}
    for kernel in kernels.difference(*map(with_callees, ready)):
        print(f"never called: {kernel.py_func.__module__}.{kernel.__name__}")
    sdrsac_cli.register(ROOT / "examples" / "source.ply", ROOT / "examples" / "target.ply")
    ahead.compile_later()
    for kernel in kernels:
        for signature in set(kernel.signatures) - ready.get(kernel, set()):
            print(f"the example, or a first run's helper, needs other types: {kernel.__name__}{signature}")


def test_no_kernel_is_left_to_compile():
    script = f"import runpy, sys; sys.path += [{str(ROOT / 'tests')!r}]; runpy.run_path({__file__!r})"
    command = [sys.executable, "-c", script + "['report_what_is_left']()"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert not done.stdout, f"add a job to sdrsac_cli/warm/jobs.py, or delete the kernel:\n{done.stdout}"


def test_it_fails_where_the_kernels_cannot_be_kept(monkeypatch):
    monkeypatch.setattr(jobs, "JOBS", {"landmarks": jobs.JOBS["landmarks"]})
    monkeypatch.setattr(kernel_cache, "failed_saves", ["No space left on device"])
    with pytest.raises(OutputError, match="kernels: cannot save the kernels: No space left"):
        warm(quiet=True)
    monkeypatch.setattr(jit, "CACHE_FOLDERS", CacheFolders(None, ()))
    with pytest.raises(OutputError, match="Set NUMBA_CACHE_DIR"):
        warm(quiet=True)


@pytest.mark.parametrize(
    ("threads", "kernel", "helpers"), [(2, kdtree._build, 1), (1, kdtree._build, 0), (2, transforms._move, 0)]
)
def test_a_helper_compiles_beside_a_first_run_only_and_ends_with_it(threads, kernel, helpers):
    with mock.patch.object(subprocess, "Popen") as start, ahead.compiling_ahead(threads):
        for _ in range(2):
            with event.trigger_event("numba:compile", data={"dispatcher": kernel}):
                pass
    assert start.call_count == start.return_value.kill.call_count == helpers
