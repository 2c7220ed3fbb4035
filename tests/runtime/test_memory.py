import subprocess
import sys

import pytest
from support import ROOT

from sdrsac_cli.runtime import memory

EXAMPLE = [ROOT / "examples" / name for name in ("source.ply", "target.ply")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize(
    ("name", "kibibytes"),
    [("register", 150_000), ("register", 450_000), ("register", 600_000), ("batch", 550_000)],
)
def test_a_run_under_a_tight_limit_ends_in_one_line_or_succeeds(name, kibibytes, tmp_path):
    (tmp_path / "pairs.csv").write_text("source,target\n{},{}\n".format(*EXAMPLE))
    inputs = EXAMPLE if name == "register" else [tmp_path / "pairs.csv"]
    limited = ["sh", "-c", f'ulimit -v {kibibytes}; exec "$@"', "sh"]
    command = [*limited, sys.executable, "-m", "sdrsac_cli", name, *inputs, "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    if done.returncode or kibibytes < 200_000:
        [line] = done.stderr.splitlines()
        assert done.returncode == 1
        assert f"out of memory: this process is limited to {kibibytes // 1024} MiB" in line


@pytest.mark.parametrize("limit", [None, 1 << 30])
def test_a_library_that_cannot_be_mapped_is_put_down_to_memory_only_under_a_limit(monkeypatch, limit):
    monkeypatch.setattr(memory, "memory_limit", lambda: limit)
    error = OSError("Could not find/load shared object file")
    assert not memory.is_out_of_memory(error)
    error.__context__ = OSError("libllvmlite.so: failed to map segment from shared object")
    assert memory.is_out_of_memory(error) == bool(limit)
