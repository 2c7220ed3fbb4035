"""Several scans in one file: `FILE#N`, splitting, and E57's colours."""

import json
import os
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from support import moved, random_pose, run_sdrsac
from survey_files import UTM, write_e57, write_ptx

from sdrsac_cli.batch.fingerprints import fingerprint, is_unchanged
from sdrsac_cli.batch.pairs import folder_pairs, listed_pairs, with_aligned_paths
from sdrsac_cli.errors import ConfigError, InputError, OutputError
from sdrsac_cli.io.clouds import read_points, split_scans
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.safe import check_output
from sdrsac_cli.multiway.reading import find_scans
from sdrsac_cli.record import pair_name
from sdrsac_cli.scans import read_scan

POSES = [random_pose(seed, 10) for seed in range(3)]
WRITERS = {"site.e57": write_e57, "site.ptx": write_ptx}


@pytest.fixture(params=WRITERS)
def site(request, points, tmp_path, monkeypatch):
    """The name of a file of three posed scans, in the current folder."""
    monkeypatch.chdir(tmp_path)
    return WRITERS[request.param](request.param, [{"points": points, "pose": pose} for pose in POSES])


def names(pairs):
    return [(pair.source, pair.target) for pair in pairs]


def test_a_number_picks_one_scan_with_its_pose(site, points, warned):
    for number, pose in enumerate(POSES, 1):
        np.testing.assert_allclose(read_scan(Path(f"{site}#{number}")).points, moved(points, pose), 0, 1e-9)
    assert len(read_scan(site).points) == 36 and not warned()
    assert pair_name(f"day1/{site}#2", site) == "site#2_to_site"


def test_a_wrong_number_is_explained(site, samples, save):
    save("a.ply", samples["ascii.ply"])
    for name, message in {
        f"{site}#4": "has no scan 4: it holds 3, numbered from 1",
        f"{site}#0": "has no scan 0",
        "a.ply#1": "holds no numbered scans",
        "absent.e57#1": "absent.e57: no such file",
    }.items():
        with pytest.raises(InputError, match=message):
            read_points(name)


def test_a_file_that_has_such_a_name_wins(site, samples, points, save):
    save(f"{site}#2", samples["ascii.ply"])
    np.testing.assert_array_equal(read_points(f"{site}#2"), points)
    np.testing.assert_allclose(read_points(split_scans(site)[1]), moved(points, POSES[1]), 0, 1e-9)


def test_info_and_apply(site, points):
    whole, second = (json.loads(run_sdrsac("info", name, "--json").stdout) for name in (site, f"{site}#2"))
    assert [(each["scans"], each["points"]) for each in (whole, second)] == [(3, 36), (3, 12)]
    np.savetxt("back.txt", np.linalg.inv(POSES[1]))
    assert run_sdrsac("apply", "back.txt", f"{site}#2", "out.xyz").returncode == 0
    np.testing.assert_allclose(np.loadtxt("out.xyz"), points, 0, 1e-9)


def test_the_file_of_a_scan_is_never_overwritten(site):
    os.link(site, "other.ply")
    with pytest.raises(OutputError, match="would overwrite the input"):
        check_output("other.ply", [f"{site}#2"])


def test_fingerprints_follow_the_file_and_the_number(site, points):
    known = fingerprint(second := Path(f"{site}#2"))
    os.utime(site, (1, 1))
    assert is_unchanged(second, known) and not is_unchanged(Path(f"{site}#3"), known)
    WRITERS[site](site, [{"points": points}] * 3)
    assert not is_unchanged(second, known)


def test_splitting_a_folder_or_one_file(site, samples, save):
    one, two, three = (f"{site}#{number}" for number in (1, 2, 3))
    assert names(folder_pairs(site, False, None, split=True)) == [(two, one), (three, two)]
    with pytest.raises(InputError, match="Give --split"):
        folder_pairs(".", False, None)
    save("z.ply", samples["ascii.ply"])
    pairs = folder_pairs(".", False, two, split=True)
    assert names(pairs) == [(one, two), (three, two), ("z.ply", two)]
    assert names(folder_pairs(".", False, two)) == [("z.ply", two)]
    saved = [pair.aligned_path.name for pair in with_aligned_paths(pairs, Path("out"))]
    assert saved == ["site_1_to_site_2.ply", "site_3_to_site_2.ply", "z_to_site_2.ply"]


def test_splitting_a_list(site, save):
    save("pairs.csv", f"id,source,target\nhall,{site},.\\{site}#1\n,{site}#3,absent.e57\n")
    assert [pair.id for pair in listed_pairs("pairs.csv")] == ["hall", "site#3_to_absent"]
    pairs = listed_pairs("pairs.csv", split=True)
    assert [pair.id for pair in pairs] == ["hall#2", "hall#3", "site#3_to_absent"]
    assert (pairs[0].source_path, pairs[0].target_path) == (Path(f"{site}#2"), Path(f"{site}#1"))
    save("pairs.csv", f"source,target,matches\n{site},{site}#1,m.txt\n")
    with pytest.raises(InputError, match="line 2: matches suit one pair"):
        listed_pairs("pairs.csv", split=True)


def test_a_merge_splits_when_asked_or_given_one_file(site, samples, save, warned):
    one, two, three = (f"{site}#{number}" for number in (1, 2, 3))
    assert find_scans([site], None) == find_scans(["."], None) == [one, two, three]
    assert find_scans([three, site], None) == [three, one, two]
    assert find_scans([three, one], None) == [three, one]
    save("z.ply", samples["ascii.ply"])
    assert find_scans(["."], None) == [site, "z.ply"]
    assert find_scans(["z.ply", "."], None, split=True) == ["z.ply", one, two, three] and not warned()
    with pytest.raises(ConfigError, match="is one scan"):
        find_scans([two], None)


def test_an_empty_scan_keeps_its_number_and_is_not_split_off(points, tmp_path):
    path = write_e57(tmp_path / "a.e57", [{"points": rows} for rows in (points, points[:0], points)])
    assert split_scans(path) == [f"{path}#1", f"{path}#3"]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("shifts", "is_piled"), [((0, 1), True), ((0, 200), False), ((UTM, UTM), False)])
def test_unposed_scans_on_each_other_are_refused(name, shifts, is_piled, points, tmp_path):
    path = WRITERS[name](tmp_path / name, [{"points": points + shift} for shift in shifts])
    read_scan(f"{path}#2")
    with pytest.raises(InputError, match="2 of its scans have no pose") if is_piled else nullcontext():
        read_scan(path)


@pytest.mark.parametrize("are_registered", [True, False])
def test_unposed_scans_that_show_stations_apart_are_registered(are_registered, tmp_path):
    rays, scans = np.random.default_rng(0).normal(size=(20_000, 3)), []
    for station in np.array([[0, 0, 0], [3, 1, 0]]):
        walls = np.where(rays > 0, [6, 4, 1.5], [-3, -2, -1.5]) - station
        scans.append({"points": rays * (walls / rays).min(axis=1)[:, None] + station * are_registered})
    with nullcontext() if are_registered else pytest.raises(InputError, match="piled"):
        assert len(read_scan(write_e57(tmp_path / "a.e57", scans)).points) == 40_000


@pytest.mark.parametrize(
    ("scans", "reds"),
    [
        ([{"colours": [4095, 2048], "limits": (0, 4095), "range": (0, 65535)}], [255, 128]),
        ([{"colours": [1023, 0], "range": (0, 1023)}], [255, 0]),
        ([{"colours": [1.0, 0.0], "limits": (0, 1)}], [255, 0]),
        ([{"colours": [1.0, 0.0]}], [255, 0]),
        ([{"colours": [100, 1], "limits": (0, 255), "range": (0, 255)}], [100, 1]),
        ([{"colours": [255, 0], "limits": (0, 65535), "range": (0, 65535)}], [0, 0]),
        ([{"colours": [65535, 256], "limits": (0, 255), "range": (0, 65535)}], [255, 1]),
        ([{"colours": [white, 0], "range": (0, white)} for white in (255, 4095)], [255, 0, 255, 0]),
    ],
)
def test_e57_colours_follow_their_limits(scans, reds, points, tmp_path):
    scans = [scan | {"points": points[:2], "colours": np.transpose([scan["colours"]] * 3)} for scan in scans]
    write_moved(write_e57(tmp_path / "a.e57", scans), np.eye(4), tmp_path / "a.pts")
    assert np.loadtxt(tmp_path / "a.pts", skiprows=1)[:, 4].tolist() == reds
