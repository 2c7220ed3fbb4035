"""What an earlier run's results are good for, and that they are never lost."""

import os

import numpy as np
import pytest
from support import call_sdrsac

from sdrsac_cli.batch.fingerprints import fingerprint, is_unchanged
from sdrsac_cli.runtime.version import code_version

RESUME = ("-o", "out.jsonl", "--resume", "--jobs", 1)


def test_copies_of_the_same_files_are_not_run_again(finished):
    before = (finished / "out.jsonl").read_bytes()
    result = finished.call("scans", *RESUME)
    assert result.returncode == 0 and "3 from an earlier run" in result.stderr
    assert (finished / "out.jsonl").read_bytes() == before


def test_a_renamed_folder_keeps_its_records_under_the_new_names(finished):
    before = finished.records()
    (finished / "scans").rename(finished / "site 2")
    assert finished.call("site 2", *RESUME).returncode == 0
    assert [(r["source"], r["seconds"]) for r in finished.records()] == [
        (r["source"].replace("scans", "site 2"), r["seconds"]) for r in before
    ]


def test_a_change_shows_although_size_and_time_are_kept(finished):
    before, last = finished.records(), finished / "scans/s4.npy"
    was = last.stat()
    np.save(last, np.load(last) + 1)
    os.utime(last, ns=(was.st_atime_ns, was.st_mtime_ns))
    result = finished.call("scans", *RESUME)
    after = finished.records()
    assert after[:2] == before[:2] and after[2]["transform"] != before[2]["transform"]
    assert "1 of the pairs have changed" in result.stderr


def test_changed_matches_are_run_again(site):
    site.trap().disarm()
    site.write_list([(*site.chain[0], "trap.txt")])
    assert site.call("pairs.csv", *RESUME).returncode == 0
    (site / "trap.txt").write_text("0 0\n1 1\n2 999999\n")
    assert site.call("pairs.csv", *RESUME).returncode == 1
    assert "out of range" in site.records()[0]["reason"]


def test_other_settings_run_again_and_the_old_records_remain(finished):
    before = finished.records()
    assert finished.call("scans", *RESUME, "--seed", 5).returncode == 0
    assert [record["config"]["seed"] for record in finished.records()] == [5, 5, 5]
    assert finished.call("scans", *RESUME).returncode == 0
    assert finished.records() == before


def test_other_code_under_the_same_version_number_runs_again_and_a_copy_does_not(finished):
    environment, upgrade = finished.copy_of_the_code()
    finished.write_list(finished.chain[:1])
    assert "1 from an earlier run" in finished.run("pairs.csv", *RESUME, env=environment).stderr
    upgrade()
    result = finished.run("pairs.csv", *RESUME, env=environment)
    assert f"1 of the pairs were registered by another version of sdrsac ({code_version()};" in result.stderr
    assert result.returncode == 0 and "from an earlier run" not in result.stderr
    assert "have changed" not in result.stderr


def test_a_shorter_list_says_what_it_leaves_out(finished):
    finished.write_list(finished.chain[:1])
    assert "leaves out 2 earlier records" in finished.call("pairs.csv", *RESUME).stderr
    assert len(finished.records()) == 1
    assert "3 from an earlier run" in finished.call("scans", *RESUME).stderr


def test_an_edited_output_is_kept_aside(finished):
    before = (finished / "out.jsonl").read_text()
    (finished / "out.jsonl").write_text(before + "my note\n")
    assert "kept as out.jsonl.1.bak" in finished.call("scans", *RESUME).stderr
    assert (finished / "out.jsonl.1.bak").read_text() == before + "my note\n"
    assert (finished / "out.jsonl").read_text() == before


@pytest.mark.parametrize("has_journal", [True, False])
def test_results_are_not_replaced_unasked(finished, has_journal):
    if not has_journal:
        (finished / "out.jsonl.journal").unlink()
    before = {path: path.read_bytes() for path in finished.folder.glob("out*")}
    result = finished.call("scans", "-o", "out.jsonl")
    assert result.returncode == 2 and "--resume" in result.stderr and "--overwrite" in result.stderr
    assert {path: path.read_bytes() for path in finished.folder.glob("out*")} == before


def test_missing_clouds_are_written_without_a_new_search(finished):
    before = finished.records()
    assert finished.call("scans", *RESUME, "--aligned-dir", "moved").returncode == 0
    assert finished.records() == before
    assert sorted(os.listdir(finished / "moved")) == ["s2_to_s1.ply", "s3_to_s2.ply", "s4_to_s3.ply"]

    # The last pair no longer aligns, and its old cloud must not pass for a new one.
    kept = (finished / "moved/s2_to_s1.ply").stat().st_mtime_ns
    (finished / "moved/s3_to_s2.ply").unlink()
    np.save(finished / "scans/s4.npy", np.random.default_rng(0).uniform(-5, 5, (500, 3)))
    assert finished.call("scans", *RESUME, "--aligned-dir", "moved").returncode == 3
    assert sorted(os.listdir(finished / "moved")) == ["s2_to_s1.ply", "s3_to_s2.ply"]
    assert (finished / "moved/s2_to_s1.ply").stat().st_mtime_ns == kept
    assert (finished / "moved/s2_to_s1.ply").read_bytes() != (finished / "moved/s3_to_s2.ply").read_bytes()


def test_only_what_the_journal_wrote_is_touched(finished):
    (finished / "moved").mkdir()
    mine = [finished / "moved/s2_to_s1.ply", finished / "moved/s4_to_s3.ply"]
    for path in mine:
        path.write_text("mine")
    np.save(finished / "scans/s4.npy", np.random.default_rng(0).uniform(-5, 5, (500, 3)))
    assert finished.call("scans", *RESUME, "--aligned-dir", "moved").returncode == 1
    first, second, third = finished.records()
    assert "is not as this batch wrote it" in first["reason"] and second["status"] == "aligned"
    assert third["status"] in ("failed", "ambiguous")
    assert [path.read_text() for path in mine] == ["mine", "mine"] and len(
        os.listdir(finished / "moved")
    ) == 3


def test_a_cloud_that_a_killed_run_had_just_saved_is_taken_over(finished):
    journal = (finished / "out.jsonl.journal").read_bytes()
    assert finished.call("scans", *RESUME, "--aligned-dir", "moved").returncode == 0
    (finished / "out.jsonl.journal").write_bytes(journal)
    assert finished.call("scans", *RESUME, "--aligned-dir", "moved").returncode == 0


def test_a_merge_replaces_its_own_cloud_and_keeps_another_aside(site):
    command = "merge", "scans/s1.npy", "scans/s2.npy", "-o", "m.json", "--resume", "--merged", "m.ply", "-j1"
    (site / "m.ply").write_text("mine")
    for _ in range(2):
        assert call_sdrsac(*command, cwd=site.folder).returncode == 0
    assert [path.read_text() for path in site.folder.glob("*.bak")] == ["mine"]


@pytest.mark.parametrize("sidecar", ["b.tfw", "b.TFW", "b.wld", "b.tif.aux.xml", "b.tif.msk"])
def test_a_raster_changes_with_its_sidecars(sidecar, tmp_path):
    for name in ("b.tif", sidecar):
        (tmp_path / name).write_text("1")
    known = fingerprint(tmp_path / "b.tif")
    for name in ("b2.tfw", "b.json", "b.json.journal", "b.laz"):
        (tmp_path / name).write_text("1")
    assert is_unchanged(tmp_path / "b.tif", known)
    (tmp_path / sidecar).write_text("22")
    assert not is_unchanged(tmp_path / "b.tif", known)
