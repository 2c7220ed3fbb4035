"""`sdrsac merge` as a real process. One run does the registering, and the others resume from it."""

import json
import shutil

import numpy as np
import pytest
from harness.clouds import write_ply
from plyfile import PlyData
from support import degrees_between, moved, run_sdrsac
from typer.testing import CliRunner

from sdrsac_cli.cli.app import make_app
from sdrsac_cli.errors import ConfigError, InputError, OutputError

NAMES = ["scan2.ply", "scan10.ply", "z é [red].ply"]  # in natural order


def read_model(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, house):
    """The folder and the process of a run on three scans of the house and one of hills."""
    folder = tmp_path_factory.mktemp("merge")
    for part in ("scans", "out"):
        (folder / part).mkdir()
    for name, (points, _) in zip(NAMES, [house[2], house[0], house[1]], strict=True):
        write_ply(folder / "scans" / name, points)
    x, y = np.random.default_rng(0).uniform(-8, 8, (2, 4000))
    write_ply(folder / "scans" / "a hill.ply", np.column_stack([x, y, np.sin(x) * np.cos(y + x * x / 9)]))
    outputs = "-o", "out/poses.json", "-o", "out/poses.aln", "--merged", "scans/model.ply"
    return folder, run_sdrsac("merge", "scans", *outputs, "--jobs", 2, cwd=folder)


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


def test_the_house_is_placed_and_the_hill_is_not(finished, house):
    folder, process = finished
    assert (process.returncode, process.stdout) == (3, ""), process.stderr
    assert "unplaced  scans/a hill.ply" in process.stderr
    assert process.stderr.endswith("3 of 4 scans placed in one frame\n")
    model = read_model(folder / "out/poses.json")
    hill, *scans = model["scans"]
    assert model["schema"] == 1
    assert (hill["status"], hill["component"], hill["transform"]) == ("unplaced", None, None)
    assert [(scan["path"], scan["component"]) for scan in scans] == [(f"scans/{name}", 0) for name in NAMES]
    for scan, (points, pose) in zip(scans, [house[2], house[0], house[1]], strict=True):
        truth = np.linalg.solve(house[2][1], pose)
        assert degrees_between(scan["transform"], truth) < 0.3
        assert np.abs(moved(points, scan["transform"]) - moved(points, truth)).max() < 0.1
    assert len([pair for pair in model["pairs"] if pair["method"] != "among"]) == 6
    for pair in model["pairs"]:
        assert pair["source"] == model["scans"][pair["source_scan"]]["path"]
        assert pair["used"] == ("hill" not in pair["id"]) == (pair["rejection"] is None)
        assert pair["residual"] < 0.05 if pair["used"] else pair["residual"] is None


def test_the_project_and_the_cloud_agree_with_the_poses(finished):
    folder, _ = finished
    scans = read_model(folder / "out/poses.json")["scans"]
    count, *lines, last = (folder / "out/poses.aln").read_text("utf-8").splitlines()
    assert (count, len(lines), last) == ("3", 18, "0")
    cloud = PlyData.read(folder / "scans/model.ply")["vertex"]
    assert set(cloud["scan"]) == {1, 2, 3}
    for number, start in enumerate(range(0, 18, 6), 1):
        name, mark, *rows = lines[start : start + 6]
        assert (name, mark) == (f"../{scans[number]['path']}", "#")
        assert np.loadtxt(rows).tolist() == scans[number]["transform"]
        own = PlyData.read(folder / "out" / name)["vertex"]
        merged, stored = (np.column_stack([each[axis] for axis in "xyz"]) for each in (cloud, own))
        np.testing.assert_allclose(
            merged[cloud["scan"] == number], moved(stored, np.loadtxt(rows)), atol=1e-5
        )


def test_a_torn_run_resumes_to_the_same_poses(finished, copy):
    journal = copy / "out/poses.json.journal"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:6]) + lines[6][:50])
    (copy / "out/poses.json").unlink()
    outputs = "-o", "out/poses.json", "--merged", "scans/model.ply"
    process = run_sdrsac("merge", "scans", *outputs, "--resume", "--jobs", 1, cwd=copy)
    assert "(5 from an earlier run)" in process.stderr
    assert read_model(copy / "out/poses.json")["scans"] == read_model(finished[0] / "out/poses.json")["scans"]
    assert (copy / "scans/model.ply").read_bytes() == (finished[0] / "scans/model.ply").read_bytes()


@pytest.mark.parametrize("extra, status", [([], 0), (["torn.ply", "gone.ply"], 1)])
def test_files_in_another_order_give_the_same_model_in_another_frame(copy, extra, status):
    (copy / "torn.ply").write_text("ply\n")
    before = {scan["path"]: scan["transform"] for scan in read_model(copy / "out/poses.json")["scans"]}
    paths = [f"scans/{name}" for name in reversed(NAMES)]
    process = run_sdrsac("merge", *extra, *paths, "-o", "out/poses.json", "--resume", "--quiet", cwd=copy)
    assert process.returncode == status
    assert process.stderr.startswith("error: torn.ply: ") if extra else process.stderr == ""
    scans = read_model(copy / "out/poses.json")["scans"]
    assert [scan["status"] for scan in scans] == ["error"] * len(extra) + ["placed"] * 3
    for scan in scans[len(extra) :]:
        expected = np.linalg.solve(before[paths[0]], before[scan["path"]])
        np.testing.assert_allclose(scan["transform"], expected, atol=1e-12)


def test_a_scan_named_before_its_folder_sets_the_frame(copy):
    outputs = "-o", "out/poses.json", "--merged", "scans/model.ply", "--resume"
    process = run_sdrsac("merge", "scans/scan10.ply", "scans", *outputs, "--component", 1, cwd=copy)
    assert (process.returncode, "no such component" in process.stderr) == (2, True)
    first, *others = read_model(copy / "out/poses.json")["scans"]
    assert (first["path"], first["transform"], len(others)) == ("scans/scan10.ply", np.eye(4).tolist(), 3)


def test_control_a_link_and_fixed_scans_finish_the_job(copy, house):
    grid, hill = np.array([5e5, 5e6, 300]), "scans/a hill.ply"
    rows = ["scan,point,x,y,z,east,north,height,check"]
    for name, (points, pose) in zip(NAMES, [house[2], house[0], house[1]], strict=True):
        for row in (0, 1):
            numbers = *points[row], *moved(points[[row]], pose)[0] + grid, int(len(rows) == 6)
            rows.append(",".join(map(str, [name, f"P{len(rows)}", *numbers])))
    (copy / "scans/control.csv").write_text("\n".join(rows), "utf-8")
    link = {"source": hill, "target": "scans/scan2.ply", "transform": np.eye(4).tolist()}
    (copy / "link.json").write_text(json.dumps(link))
    (copy / "scans/model.ply").unlink()
    given = "--control", "scans/control.csv", "--link", "link.json"
    process = run_sdrsac("merge", "scans", *given, "-o", "out/poses.json", "--resume", cwd=copy)
    assert (process.returncode, "check points: 1 picked" in process.stderr) == (0, True), process.stderr
    model = read_model(copy / "out/poses.json")
    assert np.abs([row["residual"] for row in model["control"]]).max() < 0.05
    np.testing.assert_allclose(model["scans"][0]["transform"], model["scans"][1]["transform"], atol=0.05)
    process = run_sdrsac("merge", hill, "scans/scan10.ply", "--fix", "out/poses.json", cwd=copy)
    kept = [(scan["transform"], scan["fixed"]) for scan in json.loads(process.stdout)["scans"]]
    assert kept == [(model["scans"][number]["transform"], True) for number in (0, 2)]


def test_without_an_output_the_poses_are_printed(copy):
    process = run_sdrsac("merge", "scans/scan2.ply", "gone.ply", "--merged", "none.ply", cwd=copy)
    assert [scan["status"] for scan in json.loads(process.stdout)["scans"]] == ["unplaced", "error"]
    assert "none.ply: not written" in process.stderr
    assert not (copy / "none.ply").exists()


@pytest.mark.parametrize(
    "arguments, error, message",
    [
        ("nowhere", InputError, "nowhere: no such file or folder"),
        ("out", InputError, "out: holds no scans"),
        ("scans/scan2.ply scans/../scans/scan2.ply", ConfigError, "is one scan"),
        ("scans -o poses.csv", ConfigError, "poses.csv: -o takes"),
        ("scans --report page.txt", ConfigError, "page.txt: --report takes"),
        ("scans --merged model.glb", ConfigError, "model.glb: "),
        ("scans --aligned-dir scans", ConfigError, "scans: holds the scans"),
        ("scans --crs EPSG:4326", ConfigError, "is in degrees"),
        ("scans --merged scans/scan2.ply --overwrite", OutputError, "would overwrite the input"),
        ("scans --merged scans/model.ply", ConfigError, "model.ply: exists already"),
        ("scans -o out/poses.json", ConfigError, "poses.json: exists already"),
        ("scans -o absent/poses.aln", OutputError, "does not exist"),
        ("scans --fix out/poses.json -o out/poses.json --resume", OutputError, "would overwrite the input"),
        ("scans --control gone.csv", InputError, "gone.csv: no such file"),
        ("scans --resume", ConfigError, "--resume needs -o"),
    ],
)
def test_what_cannot_work_is_refused_before_the_work(copy, monkeypatch, arguments, error, message):
    monkeypatch.chdir(copy)
    before = {path: path.read_bytes() for path in copy.rglob("*.*")}
    with pytest.raises(error, match=message):
        CliRunner().invoke(make_app(), ["merge", *arguments.split()], catch_exceptions=False)
    assert {path: path.read_bytes() for path in copy.rglob("*.*")} == before
