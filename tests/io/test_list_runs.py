"""Commands on point lists: each side's columns, the summary, and pairs that are read back."""

import csv
import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import call_sdrsac, moved

import sdrsac_cli

POINTS = np.random.default_rng(0).uniform(0, [60, 40, 5], (14, 3))
POSE = np.eye(4)
POSE[:3, :3], POSE[:3, 3] = Rotation.from_euler("z", 35, degrees=True).as_matrix(), [1000, 5000, 100]


@pytest.fixture
def folder(tmp_path):
    """The grid lists run the other way."""

    def save(name, header, form, points, first):
        rows = (form.format(first + row, *point) + "\n" for row, point in enumerate(points))
        (tmp_path / name).write_text(header + "".join(rows))

    grid = moved(POINTS, POSE)[::-1]
    save("targets.csv", "name,x,y,z\n", "BM #{},{:.4f},{:.4f},{:.4f}", POINTS, 1)
    save("pnezd.txt", "", "{0},{2:.4f},{1:.4f},{3:.4f},IP", grid, 101)
    header = "Point,Easting,Northing,Ortho Ht,Antenna Height\n"
    save("local.csv", header, "{},{:.4f},{:.4f},{:.4f},1.8", POINTS, 1)
    save("grid.csv", header, "{},{:.4f},{:.4f},{:.4f},2.0", grid, 101)
    return tmp_path


def run(folder, command):
    result = call_sdrsac(*command.split(), cwd=folder)
    assert result.returncode == 0, result.stderr
    return result


def assert_right(record):
    assert record["status"] == "aligned"
    np.testing.assert_allclose(moved(POINTS, record["transform"]), moved(POINTS, POSE), 0, 1e-3)


def test_one_sides_columns(folder):
    result = run(folder, "register targets.csv pnezd.txt --target-columns 3,2,4 -o r.json")
    assert_right(json.loads((folder / "r.json").read_text()))
    assert result.stdout.splitlines()[1] == "target       x = column 3, y = column 2, z = column 4"
    files = folder / "targets.csv", folder / "pnezd.txt"
    assert_right(sdrsac_cli.register(*files, columns="PNEZD", source_columns="x,y,z"))
    with pytest.raises(sdrsac_cli.ConfigError, match="--source-columns takes three"):
        sdrsac_cli.register(*files, source_columns="1")


def test_one_sides_columns_in_a_batch(folder):
    (folder / "list.csv").write_text("source,target\npnezd.txt,targets.csv\n")
    result = run(folder, "batch list.csv --source-columns PNEZD --aligned-dir out -j 1")
    assert "columns: x = N" not in result.stderr and "columns: x = E (column 3)" in result.stderr
    saved = np.loadtxt(folder / "out/pnezd_to_targets.txt", usecols=(2, 1, 3))
    np.testing.assert_allclose(saved, POINTS[::-1], 0, 1e-3)


@pytest.mark.parametrize(("source", "first"), [("local.csv", "1"), ("targets.csv", "BM #1")])
def test_saved_pairs_serve_as_matches_whole_and_by_label(folder, source, first):
    run(folder, f"register {source} grid.csv --pairs-out pairs.csv")
    with open(folder / "pairs.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[1][:2] == [first, "114"] and len(rows) == 15
    (folder / "labels.csv").write_text("".join(",".join(row[:2]) + "\n" for row in rows[:4]))
    for matches, given in (("pairs.csv", 14), ("labels.csv", 3)):
        result = run(folder, f"register {source} grid.csv --matches {matches} --pairs-out again.csv --json")
        assert_right(json.loads(result.stdout))
        assert (folder / "again.csv").read_text().count(",1\n") == given
    assert "matches: the source's points by label, the target's by label" in result.stderr
