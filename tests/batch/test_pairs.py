"""Which pairs a folder or a list gives, and what they are called."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_pose

from sdrsac_cli.batch import Pair, list_scans, named_pairs
from sdrsac_cli.batch.pairs import folder_pairs, listed_pairs, with_aligned_paths
from sdrsac_cli.errors import InputError
from sdrsac_cli.multiway.merged import write_merged

ROWS = "1.5 2 3\n" * 12


def fill(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return str(folder)


def test_a_folder_gives_its_scans_in_natural_order(tmp_path):
    scans = {"scan1.txt": ROWS, "Scan2.PLY": "", "scan3.csv": "", "scan10.xyz": "a broken scan"}
    others = {
        "._scan1.ply": "",
        "photo.jpg": "",
        "README.txt": "Scanned on 1 2 2020.\n",
        "pose.txt": "1 0 0 1e-3\n0 1 0 0\n0 0 1 0\n0 0 0 1\n",
        "pairs.csv": "Source;Target;x\n" + "s1_2;s1_3;4\n" * 20,
        "results.csv": "",
        "results.csv.journal": "",
        "merged.ply": "",
    }
    fill(tmp_path, scans | others)
    (tmp_path / "folder.ply").mkdir()
    assert [path.name for path in list_scans(tmp_path, [tmp_path / "merged.ply"])] == list(scans)


def test_a_broken_text_scan_among_its_like_is_not_skipped(tmp_path):
    assert len(list_scans(fill(tmp_path, {"a.txt": ROWS, "b.txt": "1 2 3\n"}))) == 2


def test_short_lists_of_targets_are_scans_beside_any_other(tmp_path):
    lists = {
        "a.csv": "".join(f"T{n},{n}.5,2.25,-3.5\n" for n in range(4)),
        "b.txt": "".join(f"{n} {n}.5 2.25 -3.5\n" for n in range(4)),
        "c.csv": "Site 4\nby RJ\n\nPoint;E;N;Code\n" + "CP;1,5;2,25;nail by the old gate\n" * 3,
        "d.xyz": ROWS,
    }
    others = {
        "notes.txt": "Site\n2024-05-01 10:30\n2024-05-02 11:30\n2024-05-03 9:10\n",
        "p.txt": "0 -2 0 5\n2 0 0 6\n0 0 2 7\n",
    }
    assert [path.name for path in list_scans(fill(tmp_path, lists | others))] == list(lists)


@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".laz", ".csv", ".xyz", ".pts", ".obj", ".e57"])
@pytest.mark.parametrize("header", ["x,y,z,heat", "x,y,z,scan"])
def test_a_merged_cloud_is_no_scan_beside_its_own_scans(suffix, header, tmp_path):
    scans = [tmp_path / f"s{n}.csv" for n in range(2)]
    for n, path in enumerate(scans):
        rows = np.c_[np.random.default_rng(n).random((9, 3)), np.arange(9) // 5]
        np.savetxt(path, rows, "%.6g", ",", header=header, comments="")
    merged = tmp_path / f"all{suffix}"
    write_merged(merged, {n: (str(path), random_pose(n)) for n, path in enumerate(scans)}, None)
    assert list_scans(tmp_path) == scans
    for path in scans:
        path.write_text(ROWS)
    assert list_scans(tmp_path) == [merged, *scans]


def test_the_ways_to_pair_a_folder(tmp_path):
    folder = fill(tmp_path, dict.fromkeys(("9.ply", "10.ply", "11.ply"), ""))

    def ids(all_pairs=False, target=None):
        return [pair.id for pair in folder_pairs(folder, all_pairs, target)]

    assert ids() == ["10_to_9", "11_to_10"]
    assert ids(all_pairs=True) == ["10_to_9", "11_to_9", "11_to_10"]
    assert ids(target=f"{folder}/./10.ply") == ["9_to_10", "11_to_10"]


def test_one_scan_makes_no_pair(tmp_path):
    with pytest.raises(InputError, match="only one scan"):
        folder_pairs(fill(tmp_path, {"a.ply": ""}), False, None)


def test_ids_say_just_enough_to_tell_scans_apart():
    scans = ["ref.ply", "x/a/scan.ply", "y/a/scan.ply", "b/scan.ply", "c.ply", "c.pcd"]
    ids = [pair.id for pair in named_pairs(scans, [(n, 0) for n in (1, 2, 3, 4, 5, 3)])]
    labels = ["x_a_scan", "y_a_scan", "b_scan", "c.ply", "c.pcd"]
    assert ids == [f"{label}_to_ref" for label in labels] + ["b_scan_to_ref_2"]


def test_given_ids_are_kept_and_must_differ(tmp_path):
    path = tmp_path / "pairs.csv"
    path.write_text("id,source,target\n,a.ply,b.ply\na_to_b,c.ply,d.ply\n")
    assert [pair.id for pair in listed_pairs(str(path))] == ["a_to_b_2", "a_to_b"]
    path.write_text("id,source,target\nx,a.ply,b.ply\nx,c.ply,d.ply\n")
    with pytest.raises(InputError, match="lines 2 and 3 have the same id, 'x'"):
        listed_pairs(str(path))


@given(st.lists(st.text("aA_/\\.-é\0\udce9", min_size=1, max_size=5) | st.just("é" * 300), unique=True))
def test_any_ids_give_distinct_files_inside_the_folder(ids):
    pairs = [Pair(each, "a.e57", "b.ply", Path("a.e57"), Path("b.ply")) for each in ids]
    paths = [pair.aligned_path for pair in with_aligned_paths(pairs, Path("out"))]
    assert len({path.name.casefold() for path in paths}) == len(ids)
    for path in paths:
        assert (path.parent, path.suffix) == (Path("out"), ".ply")
        assert len(path.name.encode()) < 255 and path.name[0] not in ".-"
