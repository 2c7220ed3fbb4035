"""The blocks of the docs that a run rewrites: from `<!-- table: NAME -->` to `<!-- end -->`."""

import re
from collections.abc import Mapping
from pathlib import Path

from sdrsac_cli.errors import InputError

PAGES = ("README.md", "docs/benchmarks.md", "docs/paper.md")
BLOCK = re.compile(r"<!-- table: (\w+) -->(.*?)<!-- end -->", re.DOTALL)


def read_blocks(root: Path) -> list[tuple[str, str]]:
    """The name and the text of each."""
    texts = [(root / page).read_text(encoding="utf-8") for page in PAGES]
    return [(name, body.strip()) for text in texts for name, body in BLOCK.findall(text)]


def write_blocks(root: Path, texts: Mapping[str, str]) -> None:
    def filled(block: re.Match[str]) -> str:
        name = block[1]
        return f"<!-- table: {name} -->\n\n{texts[name]}\n\n<!-- end -->" if name in texts else block[0]

    for page in (root / page for page in PAGES):
        page.write_text(BLOCK.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")
    if missing := texts.keys() - dict(read_blocks(root)).keys():
        raise InputError(f"{root}: no page has a block for {', '.join(sorted(missing))}")
