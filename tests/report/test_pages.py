"""The reports in a real browser. Opening a page takes seconds, so each test follows one reader's visit."""

import io

import numpy as np
import pytest

from sdrsac_cli.report import scans
from sdrsac_cli.report.batch import write_batch_report
from sdrsac_cli.report.pair import write_pair_report

Image = pytest.importorskip("PIL.Image")

MARKUP = "<img src=x>{{ 1+1 }}&amp;\"'</script><!--<script>.ply"
UTM = np.array([512_345.0, 5_432_100.0, 310.0])


def settle(page):
    page.wait_for_selector(".viewer:not([aria-busy])")


def picture(page):
    settle(page)
    return Image.open(io.BytesIO(page.screenshot(clip=page.locator(".scene").first.bounding_box())))


def eye(page):
    return page.evaluate("document.querySelector('.scene')._fullLayout.scene._scene.getCamera().eye")


def field(page, name):
    return page.locator(f"[data-field={name}]").text_content()


def listed(page):
    return page.eval_on_selector_all("tbody tr", "rows => rows.map(row => row.cells[1].firstChild.data)")


def test_a_pair_page(tmp_path, visit, example, make_record, coloured):
    target = example[1][:3000] + UTM
    back = np.eye(4)
    back[:3, 3] = UTM
    record = make_record(back, id=MARKUP, source=MARKUP, target="caf\udce9.ply", reason=MARKUP)
    write_pair_report(tmp_path / "a.html", record, example[1][2000:5000], np.vstack([target, [[0, 0, 0]]]))
    page = visit(tmp_path / "a.html")

    assert [field(page, name) for name in ("status", "reason", "source")] == ["aligned", MARKUP, MARKUP]
    assert field(page, "target") == r"caf\xe9.ply"
    assert MARKUP in page.title()
    assert page.locator("img").count() == 0
    assert "epsilon: 0.15\n" in field(page, "settings")
    assert np.array_equal(np.loadtxt(io.StringIO(field(page, "transform"))), back)
    settle(page)
    assert page.locator("#histogram .bars .point").count() == 40
    assert page.locator("#histogram .annotation").text_content() == "ε = 0.15"

    def gap_between_colours():
        orange, blue = coloured(picture(page))
        assert min(orange.sum(), blue.sum()) > 1000
        return abs(orange.nonzero()[1].mean() - blue.nonzero()[1].mean())

    assert gap_between_colours() < 30
    page.click("text=Before")
    assert gap_between_colours() > 100

    start = eye(page)
    page.mouse.move(300, 400)
    page.mouse.down()
    page.mouse.move(400, 400, steps=3)
    page.mouse.up()
    page.click(".switch >> text=After")
    page.uncheck("label:has-text('source') input")
    orange, blue = coloured(picture(page))
    assert not orange.any() and blue.any()
    assert abs(eye(page)["x"] - start["x"]) > 0.1  # the turn outlasts the switch


def test_a_batch_page(tmp_path, visit, example, make_record, coloured, caplog):
    source, target, truth = example
    for name, points in [("a.xyz", source[:2000]), ("b.xyz", target[:2000])]:
        np.savetxt(tmp_path / name, points)
    (tmp_path / "torn.ply").write_text("ply\n")

    def pair(name, transform=truth, **fields):
        return make_record(transform, **{"id": name, "source": "a.xyz", "target": "b.xyz", **fields})

    records = [
        pair("p10", rmse=10.0, confidence=0.7, source="gone\udce9.xyz", target="torn.ply"),
        pair("p9", rmse=9.0, source_points=5),
        pair(MARKUP, None, status="error", source=MARKUP, reason=MARKUP),
        pair("no pose", None),
        pair("doubt", status="ambiguous", rmse=1e-5),
    ]
    write_batch_report(
        tmp_path / "a.html", records, lambda r: (tmp_path / r["source"], tmp_path / r["target"])
    )
    assert "cannot draw 2 of 4 scans" in caplog.text
    page = visit(tmp_path / "a.html")

    assert page.locator("h1").text_content() == "2 of 5 pairs aligned"
    assert listed(page) == ["doubt", "no pose", MARKUP, "p10", "p9"]
    assert all(mask.sum() > 1000 for mask in coloured(picture(page)))

    def next_pair():
        page.press(".scroller", "ArrowDown")
        return page.locator(".note").text_content()

    next_pair()
    assert page.locator(".viewer .switch button").all_text_contents() == ["Before"]
    assert "gave an error" in next_pair()
    assert [field(page, name) for name in ("id", "source", "reason")] == [MARKUP] * 3
    assert page.locator("img").count() == 0
    assert not page.locator(".scene").first.is_visible()
    note = next_pair()
    assert r"gone\xe9.xyz: the file is no longer there" in note and "torn.ply: " in note
    assert "source has changed" in next_pair()
    assert all(mask.sum() > 1000 for mask in coloured(picture(page)))

    page.click("th >> text=RMSE")
    assert listed(page) == ["doubt", "p9", "p10", "no pose", MARKUP]
    page.click("th >> text=RMSE")
    assert listed(page) == ["p10", "p9", "doubt", "no pose", MARKUP]
    page.click("th >> text=Pair")
    page.click("button[value=aligned]")
    assert listed(page) == ["p9", "p10"]
    page.fill("input[type=search]", "TORN")
    assert listed(page) == ["p10"]
    page.click("tbody tr")
    assert field(page, "id") == "p10"


def test_a_long_table_shows_a_thousand_rows_at_a_time(tmp_path, visit, make_record):
    records = [make_record(None, id=f"p{number}", status="error") for number in range(1100)]
    write_batch_report(tmp_path / "a.html", records, lambda _: (tmp_path / "a", tmp_path / "b"))
    page = visit(tmp_path / "a.html")
    assert len(listed(page)) == 1000
    page.click(".more")
    assert listed(page) == [record["id"] for record in records]


def test_a_thousand_pairs_read_each_scan_once_and_fit_the_page(tmp_path, monkeypatch, example, make_record):
    source, _, truth = example
    read = []
    monkeypatch.setattr(scans, "read_points", lambda path, columns: read.append(path.name) or source)
    names = [f"{number}.ply" for number in range(1001)]
    for name in [*names, "crashes.ply"]:
        (tmp_path / name).touch()
    records = [make_record(truth, source=a, target=b) for a, b in zip(names[1:], names, strict=False)]
    records.append(make_record(None, status="error", source="crashes.ply", target=names[0]))

    write_batch_report(
        tmp_path / "a.html", records, lambda r: (tmp_path / r["source"], tmp_path / r["target"])
    )
    assert sorted(read) == sorted(names)
    html = (tmp_path / "a.html").read_text("utf-8")
    assert html.count('<script type="application/json" id="scan-') == len(names)
    assert len(html) < 22e6


def test_an_empty_batch_has_a_page(tmp_path):
    write_batch_report(tmp_path / "a.html", [], None)
    assert "0 of 0 pairs aligned" in (tmp_path / "a.html").read_text("utf-8")
