"""A record repeats its run: through `-c`, and through `apply`."""

import json
import shutil

import numpy as np
import pytest
from shapes import lump
from support import call_sdrsac, moved, random_pose

import sdrsac_cli
from sdrsac_cli.config_loading import load_settings
from sdrsac_cli.io.clouds import read_points

POSE = random_pose(3, 5)
TARGETS = np.random.default_rng(0).uniform(0, 1, (9, 3)) * [40, 40, 8]
LIMITS = ("--within", 0.3, "--within-deg", 10)


@pytest.fixture
def run(tmp_path):
    np.save(tmp_path / "a.npy", lump(0, 800))
    np.save(tmp_path / "b.npy", moved(lump(0, 800), POSE))
    np.savetxt(tmp_path / "start.txt", POSE)
    return lambda *arguments: call_sdrsac(*arguments, cwd=tmp_path)


def as_pnezd(points):
    return "".join(f"T{n},{y!r},{x!r},{z!r},TGT\n" for n, (x, y, z) in enumerate(points.tolist()))


def test_apply_reads_the_columns_that_the_record_was_made_with(run, save, tmp_path):
    save("survey.txt", as_pnezd(TARGETS))
    np.savetxt(tmp_path / "grid.xyz", moved(TARGETS, POSE))
    assert (
        run("register", "survey.txt", "grid.xyz", "--source-columns", "PNEZD", "-o", "r.json").returncode == 0
    )
    save("detail.txt", as_pnezd(TARGETS))
    save("named.csv", "x,y,z,a,b\n" + "".join(f"{x},{y},{z},0.5,1.5\n" for x, y, z in TARGETS))
    np.savetxt(tmp_path / "bare.xyz", TARGETS)
    for name in ("survey.txt", "detail.txt", "named.csv", "bare.xyz"):
        assert run("apply", "r.json", name, "m.csv").returncode == 0
        np.testing.assert_allclose(read_points(tmp_path / "m.csv"), moved(TARGETS, POSE), 0, 1e-6)
    assert run("apply", "r.json", "grid.xyz", "m.csv", "--inverse").returncode == 0
    np.testing.assert_allclose(read_points(tmp_path / "m.csv"), TARGETS, 0, 1e-6)

    np.savetxt(tmp_path / "wide.xyz", np.c_[TARGETS, np.full((9, 3), 200)], "%.6g")
    refused = run("apply", "r.json", "wide.xyz", "m.csv")
    assert refused.returncode == 1 and "is not laid out like" in refused.stderr


@pytest.mark.parametrize(
    "flags",
    [
        ("--keep", "z=-0.5:", "--source-keep", "x=:9"),
        ("--init", "start.txt", *LIMITS),
        ("--matches", "few.txt"),
        ("--matches", "many.txt"),
    ],
    ids=["keep", "start", "control", "matches"],
)
def test_a_record_as_settings_repeats_the_run(flags, run, tmp_path):
    for name, step in (("few.txt", 100), ("many.txt", 2)):
        np.savetxt(tmp_path / name, np.arange(0, 800, step).repeat(2).reshape(-1, 2), "%d")
    run("register", "a.npy", "b.npy", *flags, "-o", "r.json")
    first = json.loads((tmp_path / "r.json").read_text())
    shutil.copy(tmp_path / "a.npy", tmp_path / "renamed.npy")
    again = json.loads(run("register", "renamed.npy", "b.npy", "-c", "r.json", "--json").stdout)
    in_python = sdrsac_cli.register(tmp_path / "a.npy", tmp_path / "b.npy", config=first)
    inputs = first["inputs"]
    assert inputs["init"] or inputs["matches"] or inputs["source"]["keep"] == ["x=:9", "z=-0.5:"]
    for record in (again, in_python):
        assert record["inputs"] == inputs
        np.testing.assert_allclose(record["transform"], first["transform"], 0, 1e-9)


def test_limits_that_would_lose_their_centre_are_refused(run, save, tmp_path):
    run("register", "a.npy", "b.npy", "--init", "start.txt", *LIMITS, "-o", "r.json")
    save("pairs.csv", "source,target\na.npy,b.npy\nb.npy,a.npy\n")
    record = json.loads((tmp_path / "r.json").read_text())
    del record["inputs"]
    save("without.json", json.dumps(record))
    for command in (
        "register b.npy a.npy -c r.json",
        "register b.npy a.npy -c r.json --within 1",
        "register a.npy b.npy -c without.json",
        "batch pairs.csv -c r.json",
        "merge a.npy b.npy -c r.json",
    ):
        result = run(*command.split())
        assert result.returncode == 2 and "its limits lie around a start" in result.stderr, command
    save("free.yaml", "within: null\nwithin_deg: null\n")
    other = json.loads(run("register", "b.npy", "a.npy", "-c", "r.json", "-c", "free.yaml", "--json").stdout)
    assert other["inputs"]["init"] is None and other["config"]["within"] is None


def test_settings_files_are_layered(save):
    mine = save("mine.yaml", "seed: 4\nscore: constraint\n")
    settings = load_settings(["paper", mine], seed=5)
    assert (settings.sampler, settings.score, settings.seed) == ("uniform", "constraint", 5)
    with pytest.raises(sdrsac_cli.ConfigError, match=r"^\S*bad.yaml: seed"):
        load_settings([save("bad.yaml", "seed: -1"), "paper"])


def test_flags_layer_settings_and_show_each_step(run, save):
    save("mine.yaml", "seed: 4\n")
    result = run("register", "a.npy", "b.npy", "-c", "thorough", "-c", "mine.yaml", "--json", "-v")
    config = json.loads(result.stdout)["config"]
    assert (config["effort"], config["seed"]) == (10, 4) and "warning" not in result.stderr
    assert "read a.npy: 800 points" in result.stderr and "\nmatch " in result.stderr


@pytest.mark.parametrize(
    "command",
    [
        "register a.ply b.npy --source-columns 2,1,3",
        "register a.ply a.ply --columns 2,1,3",
        "apply start.txt a.ply c.ply --columns 2,1,3",
        "info a.ply --columns 2,1,3",
        "batch pairs.csv --source-columns 2,1,3",
        "merge a.ply b.ply --columns 2,1,3",
    ],
)
def test_columns_that_no_file_has_are_refused(command, run, samples, save):
    save("pairs.csv", "source,target\na.ply,b.npy\n")
    for name in ("a.ply", "b.ply"):
        save(name, samples["ascii.ply"])
    result = run(*command.split())
    assert result.returncode == 2 and "a.ply: the columns 2,1,3 cannot be chosen" in result.stderr
