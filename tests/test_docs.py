"""The Markdown pages link to what exists, and their commands use flags that exist."""

import re
from urllib.parse import unquote

import pytest
import typer
from support import ROOT

from sdrsac_cli.cli.app import COMMANDS, make_app

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
FENCED = re.compile(r"^ *```.*?^ *```", re.M | re.S)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ +(.*?) *$", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = unquote(link).partition("#")
        linked = page.parent / path if path else page
        if not linked.exists() or (anchor and anchor not in anchors(linked)):
            yield link


def unknown_flags(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    commands = typer.main.get_command(make_app()).commands
    # A command ends with its line or its code span, at a comment, or where the shell starts another.
    for name, rest in re.findall(rf"\bsdrsac ({'|'.join(COMMANDS)})\b((?:(?! #)[^\n`|;&])*)", text):
        known = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
        for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", rest):
            if flag not in known | {"-h", "--help"}:
                yield f"{name} {flag}"


@every_page
def test_links_resolve(page):
    assert list(broken_links(page)) == []


@every_page
def test_commands_use_flags_that_exist(page):
    assert list(unknown_flags(page)) == []


def test_a_stale_page_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `first` step\n[a](#the-first-step) [b](#comment) [c](gone.md) [d](page.md)\n"
        "```sh\n# comment\nsdrsac register a.e57#2 b.ply --no-scale \\\n  --gone  # --remark\n```\n"
        "`sdrsac info --resume` but not --this\n"
    )
    assert list(broken_links(page)) == ["#comment", "gone.md"]
    assert list(unknown_flags(page)) == ["register --gone", "info --resume"]
