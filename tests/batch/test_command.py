"""The command on good days, and what it refuses."""

import contextlib
import csv
import os
import pty
import re
import shutil

import numpy as np
import pytest
from plyfile import PlyData
from support import moved

from sdrsac_cli.cli.batch import MOST_LISTED, summary
from sdrsac_cli.cli.batch_progress import Display
from sdrsac_cli.record import error_record


def test_records_are_those_of_single_pairs(finished, alone):
    records = finished.records()
    assert [(record["source"], record["target"]) for record in records] == finished.chain
    varying = dict.fromkeys(("source", "target", "seconds"))
    assert [record | varying for record in records] == [record | varying for record in alone]


def test_each_scan_is_read_once_for_all_pairs(site):
    result = site.run("scans", "--pairs", "all", "--jobs", 1, "-o", "out.log", "--verbose")
    reads = [line for line in result.stderr.splitlines() if line.startswith("reading ")]
    assert sorted(re.findall(r"s\d\.npy", " ".join(reads))) == ["s1.npy", "s2.npy", "s3.npy", "s4.npy"]
    assert "\x1b" not in result.stderr and result.stdout == ""

    lines, poses = (site / "out.log").read_text().splitlines(), list(site.poses.values())
    assert lines[::5] == ["0 1 4", "0 2 4", "0 3 4", "1 2 4", "1 3 4", "2 3 4"]
    for start in range(0, len(lines), 5):
        i, j, _ = map(int, lines[start].split())
        assert np.allclose(np.loadtxt(lines[start + 1 : start + 5]) @ poses[j], poses[i], atol=1e-3)


def test_scans_of_one_name_do_not_collide(site):
    for folder, scan in (("a", "s2"), ("b", "s3")):
        (site / folder).mkdir()
        shutil.copy(site / f"scans/{scan}.npy", site / folder / "scan.npy")
    site.write_list([("a/scan.npy", "scans/s1.npy"), ("b/scan.npy", "scans/s1.npy")])
    result = site.call("pairs.csv", "-o", "out.jsonl", "--aligned-dir", "new/moved", "--jobs", 1, "--quiet")
    assert (result.returncode, result.stderr) == (0, "")
    assert [record["id"] for record in site.records()] == ["a_scan_to_s1", "b_scan_to_s1"]
    for record in site.records():
        vertices = PlyData.read(site / f"new/moved/{record['id']}.ply")["vertex"]
        expected = moved(np.load(site / record["source"]), record["transform"])
        assert np.allclose(np.column_stack([vertices[axis] for axis in "xyz"]), expected, atol=1e-4)
    assert site.call("pairs.csv", "--aligned-dir", "new/moved").returncode == 2


def test_odd_names_stay_text_in_the_terminal_the_table_and_the_page(site):
    pytest.importorskip("plotly")
    names = ["<img src=x>.npy", "=1+1.npy", os.fsdecode(b"caf\xe9\x1b[2J.npy")]
    for number, name in enumerate(names, 2):
        (site / f"scans/s{number}.npy").rename(site / "scans" / name)
    (site / "scans/[red]a.ply").touch()
    arguments = ["scans", "--target", "scans/s1.npy", "-o", "scans/out.csv", "--jobs", 1]

    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process = site.start(*arguments, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while block := stream.read(4096):
            shown += block
    text = re.sub(r"\x1b\[[\d;]*m", "", shown.decode())
    assert site.finish(process).returncode == 1
    assert re.search(r"4/4 .*(pairs/s|s/pair) .* left\s+3 aligned  0 ambiguous  0 failed  1 error", text)
    assert "[red]a_to_s1: " in text and "\x1b[2J" not in text

    table = (site / "scans/out.csv").read_text(encoding="utf-8")
    ids = [row["id"] for row in csv.DictReader(table.splitlines())]
    assert ids == ["<img src=x>_to_s1", "'=1+1_to_s1", "[red]a_to_s1", "caf\\udce9\x1b[2J_to_s1"]

    result = site.call(*arguments, "--resume", "--report", "out.html")
    assert "3 from an earlier run" in result.stderr
    assert (site / "scans/out.csv").read_text(encoding="utf-8") == table
    page = (site / "out.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page and "<img src=x>" not in page
    assert page.count("No view") == 1


@pytest.mark.parametrize(
    "arguments, status, words",
    [
        ("nowhere", 1, "nowhere: no such file or folder"),
        ("scans --target gone.ply", 1, "gone.ply: no such file"),
        ("scans --pairs all --target scans/s1.npy", 2, "not both"),
        ("pairs.csv --pairs all", 2, "are for a folder"),
        ("scans --resume", 2, "--resume needs -o"),
        ("scans -o out.csv --resume --overwrite", 2, "not both"),
        ("scans --timeout nan", 2, "--timeout must be a positive"),
        ("scans -o out.xlsx", 2, ".jsonl, .json, .csv, .log"),
        ("scans -o nowhere/out.csv", 1, "does not exist"),
        ("scans --report nowhere/out.html", 1, "does not exist"),
        ("scans --aligned-dir scans", 2, "holds the scans"),
        ("scans --aligned-dir pairs.csv", 1, "cannot be made a folder"),
        ("pairs.csv -o pairs.csv --overwrite", 1, "would overwrite the input"),
        ("pairs.csv -o m.csv --overwrite", 1, "would overwrite the input"),
        ("pairs.csv --aligned-dir . --overwrite", 1, "would overwrite the input"),
    ],
)
def test_refusals_come_before_any_work(site, arguments, status, words):
    site.write_list([("a", "a.ply", "b.ply", "m.csv")], header=("id", "source", "target", "matches"))
    result = site.call(*arguments.split())
    assert (result.returncode, result.stdout) == (status, "")
    assert words in result.stderr
    assert sorted(os.listdir(site.folder)) == ["pairs.csv", "scans"]


def test_the_summary_lists_errors_first_and_is_bounded():
    statuses = ["ambiguous"] * 30 + ["aligned", "error"]
    records = [error_record(f"p{n}", "a", "b", "Why.", {}) | {"status": s} for n, s in enumerate(statuses)]
    display = Display()
    display.began(len(records), records)
    lines = summary(display, records)
    assert lines[1].split() == ["error", "p31:", "Why."]
    assert lines[-2] == f"  and {31 - MOST_LISTED} more"
    assert lines[-1].endswith("1 aligned, 30 ambiguous, 1 error")


def test_a_field_is_dropped_from_the_moved_clouds_also_on_resuming(site):
    points = np.load(site / "scans/s2.npy")
    np.save(site / "hot.npy", np.rec.fromarrays([*points.T, np.ones(len(points))], names="x,y,z,heat"))
    site.write_list([("hot.npy", "scans/s1.npy")])
    for drop, names in ([], "x y z heat"), (["--drop", "heat"], "x y z"):
        result = site.call("pairs.csv", "-o", "out.jsonl", "--aligned-dir", "moved", "--resume", "-j1", *drop)
        assert result.returncode == 0, result.stderr
        assert PlyData.read(site / "moved/hot_to_s1.ply")["vertex"].data.dtype.names == tuple(names.split())
