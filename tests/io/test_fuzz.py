"""Any bytes give a result or our own error. FUZZ_ROUNDS=5000 searches for longer."""

import contextlib
import gzip
import itertools
import json
import os
import random
import re

import numpy as np
import pytest
from brought_files import tiff_bytes
from hypothesis import given
from hypothesis import strategies as st

from sdrsac_cli.errors import InputError, OutputError
from sdrsac_cli.io.clouds import (
    READ_SUFFIXES,
    WRITE_SUFFIXES,
    count_scans,
    read_cloud,
    read_points,
    write_cloud,
)
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.sidecars.matches import read_matches
from sdrsac_cli.io.sidecars.matrix import read_matrix
from sdrsac_cli.io.sidecars.pairs import read_pairs
from sdrsac_cli.io.sidecars.yaml_file import read_mapping
from sdrsac_cli.io.summary import summarise
from sdrsac_cli.scans import load_scan

pytestmark = pytest.mark.filterwarnings("error")  # a library's warning would reach the user's terminal

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 60))
TOKENS = [
    *b"0 1 -1 255 4294967296 1e308 1e999 nan -inf 1,5 1.234 x z red rgb list float double _ v f # //".split(),
    *(bytes([byte]) for byte in b" \t\n\r\0\x0c\x1c\xff,;\"'\\/[]{}:&*!"),
    *(text.encode() for text in ("", "\x85", "\u2028", "\xa0", "²", "٣", "9" * 5000)),
]
IDENTITY = np.eye(4).tolist()
RECORD_HEADER = ",".join(f"t{row}{column}" for row, column in np.ndindex(4, 4))
OTHER_FILES = [
    (read_pairs, 'id,source,target,matches\n1,"a b.ply",~/é.ply,m.txt\n2,c.ply,d\\e.ply,\n'),
    (read_mapping, "epsilon: 1e-3\nm: &m 4\nseed: *m\nsolver: !!str exact\nmore: {<<: {a: [1, 2.5]}}\n"),
    (read_matrix, "0 -1 0 1.5\n1 0 0 2\n0 0 1 3\n0 0 0 1\n"),
    (read_matrix, json.dumps([{"status": "aligned", "transform": IDENTITY}])),
    (read_matrix, f"status,{RECORD_HEADER}\naligned,{','.join(map(str, np.ravel(IDENTITY)))}\n"),
    (lambda path: read_matches(path, np.eye(3), np.eye(3)), "source,target,score\n0,1,0.5\n1,2,1\n2,0,1\n"),
]


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(content) + 1)
        stop, new = start + rng.choice([0, 1, 1, 4, 30]), rng.choice(TOKENS)
        kind = rng.randrange(10)
        if kind < 4 and (words := list(re.finditer(rb"[\w.]+", content))):
            start, stop = rng.choice(words).span()
            new = rng.choice([new, new, rng.choice(words)[0]])
        elif kind < 6:
            new = rng.randbytes(stop - start)
        elif kind == 6 and (lines := content.splitlines(keepends=True)):
            start = stop = content.rfind(b"\n", 0, start) + 1
            new = rng.choice(lines)
        elif kind == 7 and rng.random() < 0.3:
            stop = len(content)
        content = content[:start] + new + content[stop:]
    return content


def use_cloud(path, out):
    """All that `register`, `info` and `apply` do with a file. Returns whether it went through."""
    with contextlib.suppress(InputError, OutputError):
        points = read_points(path)
        assert points.shape[1:] == (3,) and len(points) and points.dtype == np.float64
        cloud = read_cloud(path)
        np.testing.assert_array_equal(cloud.usable_points(), points)
        assert all(len(values) == len(points) for values in cloud.fields.values())
        json.dumps(summarise(cloud, count_scans(path)), allow_nan=False)
        write_moved(path, np.eye(4), out)
        return True
    return False


def test_values_beyond_float32_are_written_quietly(save, tmp_path):
    write_cloud(read_cloud(save("a.xyz", "1.5 2 3 1e308\n")), tmp_path / "a.pcd")
    assert read_points(tmp_path / "a.pcd").tolist() == [[1.5, 2, 3]]


@pytest.mark.parametrize("code", [0x0A, 0xD800, 0xFFFFFFFF])
def test_a_label_that_is_no_text_is_left_behind(code, tmp_path):
    labels = np.array([code], np.uint32).view("U1")
    np.save(tmp_path / "a.npy", np.rec.fromarrays([[1.0], [2.0], [3.0], labels], names="x,y,z,label"))
    assert read_cloud(tmp_path / "a.npy").left_behind == ("label",)


def test_very_wide_files_are_refused(samples, save):
    for name, content in {
        "a.xyz": "1.5 " * 5000,
        "a.ply": samples["ascii.ply"].replace(b"property uchar label\n", b"property uchar label\n" * 5000),
        "a.pcd": samples["ascii.pcd"].replace(b" rgb", b" rgb" * 5000),
    }.items():
        with pytest.raises(InputError, match="columns, and the limit is 4,096"):
            read_cloud(save(name, content))


def test_mutated_clouds(samples, save, tmp_path):
    outputs = itertools.cycle(tmp_path / f"out{suffix}" for suffix in WRITE_SUFFIXES)
    for name, content in samples.items():
        assert use_cloud(save(name, content), tmp_path / "whole.ply"), name
        if name == "scene.glb":  # mutated below
            continue
        mutants = (mutated(content, random.Random(f"{name}{seed}")) for seed in range(ROUNDS))
        used = sum(use_cloud(save(name, mutant), next(outputs)) for mutant in mutants)
        assert 0 < used < ROUNDS, f"{name}: the reader takes everything or nothing"


def test_mutated_rasters_scenes_and_gzip(samples, save, tmp_path, capfd):
    heights, scene = np.arange(300, dtype="i2").reshape(15, 20), samples["scene.glb"]
    end = 20 + int.from_bytes(scene[12:16], "little")

    def described(text):  # with the right lengths, or hardly any mutant would reach trimesh
        sizes = np.array([20 + len(text) + len(scene) - end, len(text)], "<u4").tobytes()
        return scene[:8] + sizes + b"JSON" + text + scene[end:]

    for name, content, wrapped in (
        ("plain.tif", tiff_bytes(heights, nodata=7, properties={"scales": [0.5]}), bytes),
        ("packed.tif", tiff_bytes(heights, compress="lzw"), bytes),
        ("scene.glb", scene[20:end], described),
        ("inside.ply.gz", samples["ascii.ply"], gzip.compress),
        ("outside.ply.gz", gzip.compress(samples["ascii.ply"], mtime=0), bytes),
    ):
        mutants = (mutated(content, random.Random(f"{name}{seed}")) for seed in range(ROUNDS))
        used = sum(use_cloud(save(name, wrapped(each)), tmp_path / "out.las") for each in mutants)
        assert use_cloud(save(name, wrapped(content)), tmp_path / "out.las") and used < ROUNDS, name
    assert not [line for line in capfd.readouterr().err.splitlines() if not line.startswith("warning: ")]


@pytest.mark.parametrize(
    "name", ["ascii.ply", "polygons.ply", "mesh.obj", "mesh.off", "ascii.stl", "binary.stl"]
)
def test_mutated_meshes_are_prepared_and_written(name, samples, save, tmp_path):
    prepared = 0
    for seed in range(ROUNDS // 3):
        path = save(name, mutated(samples[name], random.Random(seed)))
        for out in (tmp_path / "out.stl", tmp_path / "out.obj"):
            if use_cloud(path, out):
                assert len(read_cloud(out).points), "what is written can be read"
        with contextlib.suppress(InputError):
            prepared += bool(np.isfinite(load_scan(path).prepared.sample).all())
    assert prepared


@pytest.mark.parametrize(("read", "text"), OTHER_FILES, ids=range(len(OTHER_FILES)))
def test_mutated_lists_matrices_and_settings(read, text, save):
    assert len(read(save("file.txt", text)))
    used = 0
    for seed in range(3 * ROUNDS):
        with contextlib.suppress(InputError):
            assert read(save("file.txt", mutated(text.encode(), random.Random(seed)))) is not None
            used += 1
    assert 0 < used < 3 * ROUNDS, "the reader takes everything or nothing"


@given(st.binary() | st.lists(st.sampled_from(TOKENS)).map(b" ".join))
def test_any_bytes(tmp_path_factory, content):
    folder = tmp_path_factory.getbasetemp()
    for suffix in READ_SUFFIXES:
        (path := folder / f"any{suffix}").write_bytes(content)
        use_cloud(path, folder / "any_out.ply")
