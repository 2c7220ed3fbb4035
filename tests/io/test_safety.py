"""Outputs that appear whole or not at all, and quick refusals of files that claim too much."""

import os
import struct
import sys

import numpy as np
import pytest
from support import run_sdrsac

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.safe import atomic_path, check_output, check_outputs, write_text

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")


def run_limited(limit, size, *arguments):
    import resource

    return run_sdrsac(
        *arguments,
        preexec_fn=lambda: resource.setrlimit(getattr(resource, limit), (size, size)),
        # OpenBLAS reserves address space for each core.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"},
    )


def patched(content, offset, form, value):
    return content[:offset] + struct.pack(form, value) + content[offset + struct.calcsize(form) :]


@pytest.fixture(scope="module")
def boasts(samples):
    many, compressed = b"1000000000", samples["binary_compressed.pcd"]
    sizes_at = compressed.index(b"compressed\n") + 11
    header = compressed[:sizes_at].replace(b"POINTS 12", b"POINTS 100000000")
    return {
        "ascii.ply": samples["ascii.ply"].replace(b"vertex 12", b"vertex " + many),
        "binary.ply": samples["polygons.ply"].replace(b"vertex 12", b"vertex " + many),
        "list.ply": samples["polygons.ply"].replace(b"list uchar", b"list uint")[:-30] + b"\xff" * 30,
        "ascii.pcd": samples["ascii.pcd"].replace(b"POINTS 12", b"POINTS " + many),
        "binary.pcd": samples["binary.pcd"].replace(b"POINTS 12", b"POINTS " + many),
        "block.pcd": patched(compressed, sizes_at + 4, "<I", 2**32 - 1),
        "both.pcd": header + patched(compressed[sizes_at:], 4, "<I", 1_600_000_000),
        "padded.pcd": header + struct.pack("<II", 20_000_000, 1_600_000_000) + bytes(20_000_000),
        "a.ptx": b"100000\n10000\n" + samples["leica.ptx"][4:],
        "a.npy": samples["array.npy"].replace(b"(12, 4), }" + b" " * 8, b"(" + many + b", 4), }"),
        "a.las": patched(samples["plain.las"], 107, "<I", 10**9),
        "a.laz": patched(samples["packed.laz"], 107, "<I", 10**9),
        "line.xyz": b"1 " * 2**21,
    }


@linux_only
@pytest.mark.parametrize(
    ("name", "message"),
    [
        *((name, "claims 1,000,000,000") for name in ("ascii.ply", "binary.ply", "ascii.pcd", "binary.pcd")),
        *((name, "claims 1,000,000,000") for name in ("a.ptx", "a.las", "a.laz")),
        *((name, "is damaged") for name in ("block.pcd", "both.pcd")),
        ("padded.pcd", "too large for the memory"),
        ("list.ply", "truncated"),
        ("a.npy", "truncated"),
        ("line.xyz", "line 1 is longer than the limit"),
    ],
)
def test_an_absurd_claim_is_refused_within_a_gigabyte(name, message, boasts, save):
    result = run_limited("RLIMIT_AS", 2**30, "info", path := save(name, boasts[name]))
    assert result.returncode == 1
    assert result.stderr.startswith(f"error: {path}: ") and message in result.stderr


@linux_only
def test_an_alias_bomb_is_refused_within_a_gigabyte(save):
    levels = [f"a{n + 1}: &a{n + 1} {{<<: [{', '.join([f'*a{n}'] * 9)}]}}\n" for n in range(12)]
    bomb = save("bomb.yaml", "a0: &a0 {m: 4}\n" + "".join(levels))
    result = run_limited("RLIMIT_AS", 2**30, "register", "a.ply", "b.ply", "-c", bomb)
    assert result.returncode == 2 and "aliases may stand only for single values" in result.stderr


@linux_only
@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".csv", ".las", ".laz"])
def test_a_write_that_runs_out_of_room_leaves_the_old_file(suffix, save, tmp_path):
    np.save(source := tmp_path / "a.npy", np.random.default_rng(0).random((5000, 3)))
    np.save(matrix := tmp_path / "pose.npy", np.eye(4))
    out = save(f"out{suffix}", "old")
    result = run_limited("RLIMIT_FSIZE", 4096, "apply", matrix, source, out)
    assert result.returncode == 1 and result.stderr.startswith(f"error: {out}: cannot be written")
    assert out.read_text() == "old" and set(tmp_path.iterdir()) == {source, matrix, out}


def test_an_interrupted_write_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "a.txt") as temporary:
        temporary.write_text("half")
        assert not (tmp_path / "a.txt").exists()
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_replaced_file_keeps_its_link_and_mode(save, tmp_path):
    (real := save("real.txt", "old")).chmod(0o640)
    (link := tmp_path / "link.txt").symlink_to(real)
    write_text(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640


def test_an_input_is_known_under_any_name(save, tmp_path):
    source = save("a.ply", "scan")
    (tmp_path / "soft.ply").symlink_to(source)
    (tmp_path / "hard.ply").hardlink_to(source)
    for name in ("soft.ply", "hard.ply", f"../{tmp_path.name}/a.ply"):
        with pytest.raises(OutputError, match="would overwrite the input"):
            check_output(tmp_path / name, [None, source])


def test_unwritable_paths_are_refused_beforehand(tmp_path):
    for paths, message in (
        ([tmp_path], "is a folder"),
        ([tmp_path / "absent" / "a.ply"], "does not exist"),
        ([tmp_path / ("a" * 300)], "cannot be written"),
        ([tmp_path / "a.ply", None, tmp_path / "a.ply"], "two outputs"),
    ):
        with pytest.raises(OutputError, match=message):
            check_outputs(paths, [])
    assert not list(tmp_path.iterdir())
