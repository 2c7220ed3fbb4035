"""What users have from a release keeps working: their files, their command lines and their Python.

Each version wrote the files in its folder, from the example pair, so never write them again:

    sdrsac register source.ply target.ply -o record.json    # and record.csv, matrix.txt
    sdrsac batch pairs.csv -o batch.csv
    sdrsac merge target.ply source.ply -o merge.json -o merge.aln
    sdrsac info source.ply --json > info.json

settings.yaml has every key that it read, and commands.json every argument and option that it took. The latest
also has names.json, with its statuses, causes and Python names, and two point lists:

    sdrsac register local.csv control.csv --pairs-out paired.csv
"""

import csv
import inspect
import json
import shutil
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import typer
import yaml
from support import ROOT, call_sdrsac, moved

import sdrsac_cli
from sdrsac_cli.cli.app import make_app
from sdrsac_cli.config_loading import load_settings
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.record import Cause, Status

RELEASES = [Path(__file__).with_name(name) for name in ("0.1.0", "0.6.0")]
SOURCE, TARGET = (ROOT / "examples" / name for name in ("source.ply", "target.ply"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def released(request):
    return request.param


latest = pytest.mark.parametrize("released", RELEASES[1:], ids=lambda path: path.name)


@pytest.fixture
def saved(released):
    return json.loads((released / "record.json").read_text())


@pytest.fixture
def folder(tmp_path, released):
    shutil.copytree(released, tmp_path, dirs_exist_ok=True)
    for cloud in (SOURCE, TARGET):
        shutil.copy(cloud, tmp_path)
    return tmp_path


def assert_keeps_the_fields(new, old):
    """Fields may be added, at any depth."""
    assert old.keys() <= new.keys()
    for name, value in old.items():
        assert type(new[name]) is type(value), name
        if isinstance(value, dict):
            assert_keeps_the_fields(new[name], value)


def assert_same_pose(new, old):
    points = read_points(SOURCE)
    assert np.abs(moved(points, new) - moved(points, old)).max() < 0.05  # the points are 0.06 apart


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_keeps_the_columns(new, old):
    """Scripts and spreadsheets pick columns by their place."""
    assert list(new)[: len(old)] == list(old)
    for name in ("schema", "id", "source", "target", "status", "source_points", "config_n_sample"):
        assert new[name] == old[name]
    assert new["cause"] == old.get("cause", "ok")


@pytest.mark.parametrize("name", ["record.json", "record.csv", "batch.csv", "matrix.txt"])
def test_a_saved_pose_moves_a_cloud(folder, name, saved):
    result = call_sdrsac("apply", name, "source.ply", "moved.ply", cwd=folder)
    assert (result.returncode, result.stderr) == (0, "")
    expected = moved(read_points(SOURCE), saved["transform"])
    assert np.allclose(read_points(folder / "moved.ply"), expected, rtol=0, atol=1e-5)


def test_a_record_serves_as_the_settings_and_the_starting_pose(released, saved):
    record = sdrsac_cli.register(
        SOURCE, TARGET, config=released / "record.json", init=released / "record.json"
    )
    assert record["config"].items() >= saved["config"].items()
    assert (record["status"], record["stopped_by"]) == ("aligned", "init")
    assert_same_pose(record["transform"], saved["transform"])


def test_a_settings_file_is_read_whole(released, saved):
    written = yaml.safe_load((released / "settings.yaml").read_text(encoding="utf-8"))
    expected = dict(zip(saved["config"], written.values(), strict=True))
    assert load_settings(released / "settings.yaml").model_dump().items() >= expected.items()
    assert load_settings(None, **expected) == load_settings(released / "settings.yaml")


@pytest.mark.parametrize(
    "name, values",
    {
        "sampler": ["guided", "uniform"],
        "score": ["constraint", "consensus"],
        "solver": ["cvxopt", "exact"],
        "refine": ["auto", "plane", "point", "trimmed", "irls", "none"],
        "up": ["x", "y", "z", None],
        "scale": [True, False],
    }.items(),
)
def test_every_choice_of_a_setting_is_still_taken(name, values):
    assert [load_settings(None, **{name: value}).model_dump()[name] for value in values] == values


def test_the_presets_keep_their_names():
    samplers = [load_settings(name).sampler for name in ("default", "thorough", "paper")]
    assert samplers == ["guided", "guided", "uniform"]


def test_register_keeps_the_records_fields_and_the_order_of_the_columns(folder, released, saved):
    result = call_sdrsac("register", "source.ply", "target.ply", "--json", "-o", "new.csv", cwd=folder)
    record = json.loads(result.stdout)
    assert_keeps_the_fields(record, saved)
    assert_same_pose(record["transform"], saved["transform"])
    assert_keeps_the_columns(*table(folder / "new.csv"), *table(released / "record.csv"))
    names = list(table(folder / "new.csv")[0])
    assert "config_within" in names and "candidates" not in names


@latest
def test_paired_points_keep_their_columns_and_labels(folder, released):
    call_sdrsac("register", "local.csv", "control.csv", "--pairs-out", "new.csv", cwd=folder)
    new, old = (
        sorted(table(path), key=lambda row: row["source"])
        for path in (folder / "new.csv", released / "paired.csv")
    )
    for ours, theirs in zip(new, old, strict=True):
        assert list(ours)[: len(theirs)] == list(theirs)
        assert all(
            ours[name] == theirs[name] for name in ("source", "target", "source_row", "target_row", "given")
        )


def test_info_keeps_its_fields(released):
    summary = json.loads(call_sdrsac("info", SOURCE, "--json").stdout)
    for name, value in json.loads((released / "info.json").read_text()).items():
        assert summary[name] == pytest.approx(value), name


def resume(folder, released, journal, *arguments):
    """The old journal opens whole and is only added to. Its pair is run again, once."""
    result = call_sdrsac(*arguments, "--resume", "--jobs", 1, cwd=folder)
    (warning,) = [line for line in result.stderr.splitlines() if line.startswith("warning")]
    assert f"1 of the pairs were registered by another version of sdrsac ({released.name}" in warning
    assert result.returncode == 0 and "from an earlier run" not in result.stderr
    assert (folder / journal).read_bytes().startswith((released / journal).read_bytes())
    again = call_sdrsac(*arguments, "--resume", cwd=folder)
    assert "1 from an earlier run" in again.stderr and "warning" not in again.stderr


def test_a_batch_resumes_from_its_journal(folder, released):
    resume(folder, released, "batch.csv.journal", "batch", "pairs.csv", "-o", "batch.csv")
    assert_keeps_the_columns(*table(folder / "batch.csv"), *table(released / "batch.csv"))


def test_a_merge_resumes_from_its_journal(folder, released):
    scans, outputs = ("target.ply", "source.ply"), ("-o", "merge.json", "-o", "merge.aln")
    resume(folder, released, "merge.json.journal", "merge", *scans, *outputs)
    new, old = (json.loads((place / "merge.json").read_text()) for place in (folder, released))
    assert new["schema"] == old["schema"]
    for ours, theirs in zip(new["scans"] + new["pairs"], old["scans"] + old["pairs"], strict=True):
        assert_keeps_the_fields(ours, theirs)
        assert_same_pose(ours["transform"], theirs["transform"])
    # Between the pair's pose and the model's, which rests on this pair alone.
    assert new["pairs"][0]["residual"] == pytest.approx(old["pairs"][0]["residual"], abs=1e-4)

    new, old = ((place / "merge.aln").read_text().splitlines() for place in (folder, released))
    assert new[:9] + new[13:] == old[:9] + old[13:]
    assert_same_pose(np.loadtxt(new[9:13]), np.loadtxt(old[9:13]))


def test_unfinished_work_is_not_discarded_unasked(folder):
    (folder / "merge.json").unlink()
    unfinished = (folder / "merge.json.journal").read_text().splitlines(keepends=True)[:-1]
    (folder / "merge.json.journal").write_text("".join(unfinished))
    result = call_sdrsac("merge", "target.ply", "source.ply", "-o", "merge.json", cwd=folder)
    assert result.returncode == 2 and "merge.json.journal: exists already" in result.stderr


@pytest.mark.parametrize("name", ["register", "batch", "merge", "apply", "info"])
def test_a_command_keeps_its_arguments_and_options(name, released):
    command = json.loads((released / "commands.json").read_text())[name]
    parameters = typer.main.get_command(make_app()).commands[name].params
    options = {
        spelling: "flag" if each.is_flag else "values" if each.multiple else "value"
        for each in parameters
        if each.param_type_name == "option"
        for spelling in each.opts
    }
    for spelling, kind in command["options"].items():  # an option may come to be repeated
        assert options[spelling] == kind or (kind, options[spelling]) == ("value", "values"), spelling
    assert [each.nargs for each in parameters if each.required] == command["arguments"]


@latest
def test_statuses_causes_and_keywords_stay(released):
    names = json.loads((released / "names.json").read_text())
    assert {*names["statuses"]} == {*get_args(Status)}, "scripts branch on all of them"
    assert {*names["causes"]} <= {*get_args(Cause)}
    assert {*names["python"]} <= {*sdrsac_cli.__all__}
    assert {*names["keywords"]} <= inspect.signature(sdrsac_cli.register).parameters.keys()


def test_the_python_names_stay(saved):
    assert {"ConfigError", "InputError", "SdrsacError", "__version__", "register"} <= {*sdrsac_cli.__all__}
    keywords = dict.fromkeys(["config", "matches", "init", "columns", "threads"])
    assert keywords.keys() <= inspect.signature(sdrsac_cli.register).parameters.keys()
    with pytest.raises(sdrsac_cli.InputError) as missing:
        sdrsac_cli.register(source="gone.ply", target=TARGET, **keywords, **saved["config"])
    with pytest.raises(sdrsac_cli.ConfigError) as wrong:
        sdrsac_cli.register(SOURCE, TARGET, m=-1)
    assert all(isinstance(each.value, sdrsac_cli.SdrsacError) for each in (missing, wrong))
