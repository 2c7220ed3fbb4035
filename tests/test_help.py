"""`--help` and shell completion."""

import os
import re

import pytest
import typer
from support import call_sdrsac, run_sdrsac

from sdrsac_cli.cli.app import make_app
from sdrsac_cli.cli.help_panels import PANELLED, PANELS


@pytest.mark.parametrize("command", PANELLED)
def test_each_option_is_shown_once_in_a_panel_of_its_own_choosing(command):
    text = call_sdrsac(command, "--help").stdout
    assert re.findall(r"^(\S.*):$", text, re.M)[:2] == ["Arguments", "Everyday"]
    shown = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)
    options = [
        each for each in typer.main.get_command(make_app()).commands[command].params if not each.required
    ]
    assert shown[0] == "--output" and sorted(shown) == sorted(
        ["--help", *(max(o.opts, key=len) for o in options)]
    )
    assert {each.name for each in options} <= set(" ".join(PANELS.values()).split())


def test_the_shell_completes_a_flag():
    asked = {"_SDRSAC_COMPLETE": "complete_bash", "COMP_WORDS": "sdrsac batch --source-", "COMP_CWORD": "2"}
    assert run_sdrsac(env=os.environ | asked).stdout.split() == ["--source-columns", "--source-keep"]
    assert "--install-completion" in call_sdrsac("--help").stdout
