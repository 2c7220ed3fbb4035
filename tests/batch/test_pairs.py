"""Which pairs a folder or a list gives, and what they are called."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrsac_cli.batch import Pair, list_scans, named_pairs
from sdrsac_cli.batch.pairs import folder_pairs, listed_pairs, with_aligned_paths
from sdrsac_cli.errors import InputError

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
