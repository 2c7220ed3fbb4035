import shlex
from pathlib import Path

import numpy as np
import pytest

from sdrsac_cli.report.candidates import RunFiles, accept_command
from sdrsac_cli.report.wording import describe


@pytest.mark.parametrize(
    ("source", "files", "words"),
    [
        (
            "day 1/it's $a.laz",
            RunFiles(Path("my r.json")),
            ["my r.json#2", "day 1/it's $a.laz", "it's $a_aligned.laz"],
        ),
        ("site.e57#3", RunFiles(Path("r.csv")), ["pair.json#2", "site.e57#3", "site#3_aligned.ply"]),
        (
            "-a.txt",
            RunFiles(None, Path("b.xyz")),
            ["pair.json#2", "./-a.txt", "b.xyz"],
        ),
    ],
)
def test_the_command_reaches_the_shell_as_it_was_meant(make_record, source, files, words):
    command = accept_command(make_record(np.eye(4), source=source), 2, files)
    assert shlex.split(command, comments=True) == ["sdrsac", "apply", *words]


def test_the_command_measures_a_deviation_again_and_spares_the_runs_cloud(make_record):
    record = make_record(np.eye(4), source="a.ply", target="b.stl")
    assert accept_command(record, 1, RunFiles(Path("d.json"), Path("d.ply"), has_deviation=True)) == (
        "sdrsac register a.ply b.stl -c d.json --init 'd.json#1' --refine none --aligned d_1.ply --deviation"
    )


def test_a_page_does_not_advise_a_report_but_keeps_a_files_name(make_record):
    assert (
        describe(make_record(None, reason="Two fit. Use --report. Or not."))["reason"] == "Two fit. Or not."
    )
    fault = "a with --report.ply: is empty."
    assert describe(make_record(None, status="error", reason=fault))["reason"] == fault
