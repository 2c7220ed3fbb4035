"""Records as files."""

import csv
import json
import math

import numpy as np
import pytest
from support import random_pose

from sdrsac_cli.batch import named_pairs
from sdrsac_cli.batch.results import ResultFile
from sdrsac_cli.config import Settings
from sdrsac_cli.io.sidecars.matrix import read_matrix
from sdrsac_cli.io.sidecars.records import RECORD_SUFFIXES, csv_lines, record_json, write_record
from sdrsac_cli.record import error_record

POSE = random_pose(0, shift=5e6)


def record(pair_id="a", source="s10.ply", target="s9.ply", **fields):
    blank = error_record(pair_id, source, target, 'One, "two".', Settings().model_dump())
    return blank | {"status": "aligned", "transform": POSE.tolist()} | fields


@pytest.mark.parametrize("suffix", RECORD_SUFFIXES)
def test_a_saved_transform_reads_back_to_the_same_bits(tmp_path, suffix):
    write_record(tmp_path / f"pair{suffix.upper()}", record(source="caf\udce9; x.ply"))
    assert np.array_equal(read_matrix(tmp_path / f"pair{suffix.upper()}"), POSE)


def test_json_is_strict_and_keeps_any_name():
    text = record_json(record(source="caf\udce9\n.ply", rmse=math.nan, seconds={"total": math.inf}))
    assert text.isascii() and "\n" not in text
    assert json.loads(text) == record(source="caf\udce9\n.ply", rmse=None, seconds={"total": None})


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1", "\r=1"])
def test_no_cell_is_a_formula_and_numbers_stay_numbers(name):
    (row,) = csv.DictReader(csv_lines([record(name, rotation_deg=-1.5)]))
    assert (row["id"], row["rotation_deg"]) == ("'" + name, "-1.5")


def test_every_row_has_the_same_columns():
    first, second = csv.DictReader(csv_lines([record(transform=None), record()]))
    assert (first["t03"], float(second["t03"])) == ("", POSE[0, 3])
    assert (second["seconds_total"], second["config_n_sample"]) == ("0.0", "16")


def test_a_log_holds_aligned_pairs_only(tmp_path, caplog):
    pairs = named_pairs(["s10.ply", "s9.ply", "s1.ply"], [(0, 1), (1, 2)])
    records = [record(), record("b", "s9.ply", "s1.ply", status="ambiguous")]
    ResultFile(tmp_path / "out.log", pairs).complete(records)
    head, *rows = (tmp_path / "out.log").read_text().splitlines()
    assert head == "1 2 3" and np.array_equal(np.loadtxt(rows), POSE)
    assert "leaves out 1 of 2 pairs" in caplog.text


def test_an_output_that_is_moved_away_is_written_again_at_the_end(tmp_path):
    path = tmp_path / "out.json"
    file = ResultFile(path, [])
    file.began(2, [])
    assert json.loads(path.read_text()) == []
    path.unlink()
    file.finished(record("b"))
    file.complete([record("a"), record("b")])
    assert json.loads(path.read_text()) == [record("a"), record("b")]
