import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from sdrsac_cli.errors import ConfigError, OutputError, SdrsacError
from sdrsac_cli.report import check_available
from sdrsac_cli.report.pair import write_pair_report
from sdrsac_cli.report.plot import write_plot

matplotlib = pytest.importorskip("matplotlib")
Image = pytest.importorskip("PIL.Image")

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def test_the_colours_are_apart_before_and_together_after(tmp_path, example, make_record, coloured):
    scan = example[1][:3000] + [5e5, 5e6, 0]
    back = np.eye(4)
    back[0, 3] = -1e5
    source = np.vstack([scan + [1e5, 0, 0], [[1e9, 0, 0]]])
    write_plot(tmp_path / "a.png", make_record(back), source, scan[::-1][:2000])

    image = Image.open(tmp_path / "a.png")
    width, height = image.size
    gaps = []
    for left in (0, width // 2):
        orange, blue = coloured(image.crop((left, 0.2 * height, left + width // 2, 0.85 * height)))
        assert min(orange.sum(), blue.sum()) > 2000
        gaps.append(abs(orange.nonzero()[1].mean() - blue.nonzero()[1].mean()))
    assert gaps[0] > 150 and gaps[1] < 30


def test_names_are_neither_maths_nor_tex_nor_markup(tmp_path, example, make_record):
    record = make_record(None, source=r"$\nonsense{$ <img src=x>_%.ply", target="caf\udce9\x01点.ply")
    with matplotlib.rc_context({"text.usetex": True}):
        write_plot(tmp_path / "a.SVG", record, example[0][:200], example[1][:200])
    # Matplotlib draws text as outlines, and keeps it as a comment.
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    tree = ElementTree.parse(tmp_path / "a.SVG", parser)
    texts = [comment.text.strip() for comment in tree.iter(ElementTree.Comment)]
    assert {r"$\nonsense{$ &lt;img src=x&gt;_%.ply", r"caf\xe9\x01点.ply", "No pose was found."} <= set(texts)


@pytest.mark.parametrize("points", [np.ones((50, 3)), np.outer(np.arange(50.0), [0, 0, 1]), np.eye(3)])
def test_degenerate_clouds_are_drawn(tmp_path, make_record, coloured, points):
    record = make_record(np.eye(4), source=None, target=None)
    write_plot(tmp_path / "a.png", record, points, points)
    orange, blue = coloured(Image.open(tmp_path / "a.png"))
    assert (orange | blue)[120:500].any()
    write_pair_report(tmp_path / "a.html", record, points, points)
    assert "(array)" in (tmp_path / "a.html").read_text("utf-8")


def test_an_unwritable_path_is_named(tmp_path, make_record):
    with pytest.raises(OutputError, match="a.png: cannot be written"):
        write_plot(tmp_path / "absent" / "a.png", make_record(None), np.eye(3), np.eye(3))


def test_an_unknown_format_is_refused():
    with pytest.raises(ConfigError, match=r"a\.html: .*\.png"):
        check_available("plot", "a.html")


@pytest.mark.parametrize(
    "kind, library", [("plot", "matplotlib"), ("report", "plotly"), ("report", "jinja2")]
)
def test_a_missing_library_names_the_extra(monkeypatch, kind, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(SdrsacError, match=f"--{kind} needs the 'report' extra"):
        check_available(kind)
