"""`sdrsac register` as a real process."""

import csv
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from plyfile import PlyData
from shapes import EXAMPLE_FILES, example, lump
from support import SDRSAC, moved, run_sdrsac

from sdrsac_cli import InputError, register
from sdrsac_cli.record import Record

SOURCE, TARGET = map(str, EXAMPLE_FILES)


@pytest.fixture(scope="module")
def expected():
    return register(SOURCE, TARGET)


def test_json_is_the_python_record_and_the_outputs_agree(tmp_path, expected):
    done = run_sdrsac("register", SOURCE, TARGET, "--json", "-o", "r.csv", "--aligned", "a.ply", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    record = json.loads(done.stdout)
    assert list(record) == list(Record.__annotations__)
    assert record | {"seconds": None} == expected | {"seconds": None}
    assert (
        0 < sum(record["seconds"].values()) - record["seconds"]["total"] <= record["seconds"]["total"] + 1e-4
    )
    [row] = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())
    assert [[float(row[f"t{i}{j}"]) for j in range(4)] for i in range(4)] == record["transform"]
    vertices = PlyData.read(tmp_path / "a.ply")["vertex"]
    saved = np.column_stack([vertices[axis] for axis in "xyz"])
    assert saved == pytest.approx(moved(example()[0], record["transform"]), abs=1e-4)


def test_the_saved_matrix_has_every_digit_and_a_saved_record_is_a_config(tmp_path, expected):
    (tmp_path / "old.json").write_text(json.dumps(expected))
    done = run_sdrsac("register", SOURCE, TARGET, "-c", "old.json", "-o", "pose.txt", cwd=tmp_path)
    assert done.stdout.startswith("aligned")
    assert np.allclose(np.loadtxt(done.stdout.splitlines()[-4:]), expected["transform"], rtol=0, atol=1e-5)
    assert np.loadtxt(tmp_path / "pose.txt").tolist() == expected["transform"]


def test_a_later_setting_wins_and_a_second_output_is_refused(tmp_path):
    twice = ["--seed", 1, "--seed", 2, "--keep", "z=-99:", "--keep", "z=:99"]
    done = run_sdrsac("register", SOURCE, TARGET, *twice, cwd=tmp_path)
    assert done.stderr == "warning: --seed was given 2 times, and only the last counts\n"
    done = run_sdrsac("register", SOURCE, TARGET, "-o", "r.json", "-o", "pose.txt", cwd=tmp_path)
    assert done.returncode == 2 and "--output was given 2 times" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_pair_that_does_not_align_exits_with_3(tmp_path):
    np.savetxt(tmp_path / "lump.xyz", 5 * lump(0, 2000))
    done = run_sdrsac("register", "lump.xyz", TARGET, "-o", "pose.txt", cwd=tmp_path)
    assert done.returncode == 3
    assert "pose.txt: uses the best pose found, but the pair is" in done.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such file"), (b"", "empty"), (EXAMPLE_FILES[0].read_bytes()[:5000], "truncated")],
    ids=["missing", "empty", "truncated"],
)
def test_a_bad_file_gives_one_message_and_an_error_record(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "[red]bad.ply").write_bytes(content)
    done = run_sdrsac("register", "[red]bad.ply", TARGET, "--json", cwd=tmp_path)
    [message] = done.stderr.splitlines()
    assert done.returncode == 1
    assert message.startswith("error: [red]bad.ply: ")
    assert cause in message.lower()
    assert json.loads(done.stdout)["status"] == "error"


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--epsilon", "0"], 2, "epsilon should be greater than 0"),
        (["--m", "9", "--n-sample", "8"], 2, "m (9) must not exceed n_sample (8)"),
        (["-o", "result.xml"], 2, "-o takes a name that ends in"),
        (["--init", "a.txt", "--matches", "b.txt"], 2, "not both"),
        (["--aligned", SOURCE], 1, "would overwrite the input"),
        (["-o", "nowhere/r.json"], 1, "does not exist"),
    ],
)
def test_wrong_usage_is_refused_before_the_work(tmp_path, options, status, message):
    done = run_sdrsac("register", SOURCE, TARGET, *options, cwd=tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (status, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(["apply", SOURCE, "pose.txt", "out.ply"], "MATRIX SRC OUT"), (["batch", SOURCE], "Give a folder")],
)
def test_a_cloud_in_the_wrong_place_is_explained(tmp_path, arguments, advice):
    done = run_sdrsac(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert advice in done.stderr


def test_the_run_that_compiles_gives_the_same_bits_as_later_ones(tmp_path, expected):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [run_sdrsac("register", SOURCE, TARGET, "--json", env=environment) for _ in range(2)]
    assert ["Compiling" in done.stderr for done in runs] == [True, False]
    assert [json.loads(done.stdout)["transform"] for done in runs] == [expected["transform"]] * 2


def test_a_wrong_path_does_not_wait_for_the_compiler(tmp_path):
    done = run_sdrsac("register", "typo.ply", TARGET, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.stderr == "error: typo.ply: no such file\n"


@pytest.mark.parametrize(
    ("cloud", "message"),
    [
        (np.eye(3)[:2], "too few points"),
        (np.ones((500, 3)), "too few points: 1 distinct"),
        (np.full((50, 3), np.nan), "too few points: 0 distinct"),
        (np.zeros((3, 50)), "shape N×3"),
        ([["a", "b", "c"]], "not an array of numbers"),
        (1e200 * lump(0, 50), "probably corrupt"),
    ],
)
def test_an_unusable_array_is_named(cloud, message):
    with pytest.raises(InputError, match=f"the target array: .*{message}"):
        register(example()[0], cloud)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_shows_progress():
    ours, theirs = os.openpty()
    command = [*SDRSAC, "register", SOURCE, TARGET, "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
            raise OSError  # Linux ends a terminal with an error, and macOS without
        assert json.loads(process.stdout.read())["status"] == "aligned"
    assert b"best consensus so far" in shown


def test_a_plain_register_imports_only_what_it_needs():
    command = [sys.executable, "-v", "-m", "sdrsac_cli", "register", SOURCE, TARGET]
    _compiling, done = (subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(2))
    imported = set(re.findall(r"^import '([\w.]+)'", done.stderr, re.MULTILINE))
    assert "picos" in imported
    costly = {"scipy.linalg", "scipy.sparse", "scipy.spatial", "rich", "trimesh", "sdrsac_cli.cli.batch"}
    assert not imported & costly


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sdrsac_cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "picos", "pydantic", "rich", "yaml"}
    assert all(name in done.stdout for name in ("register", "batch", "merge", "apply", "info"))
