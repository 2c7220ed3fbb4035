"""The reports in a real browser. Opening a page takes seconds, so each test follows one reader's visit."""

import io
import json
import shlex

import numpy as np
import pytest

from sdrsac_cli.analysis.comparison import Comparison
from sdrsac_cli.analysis.deviation import Deviation
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.report import scans
from sdrsac_cli.report.batch import write_batch_report
from sdrsac_cli.report.candidates import RunFiles
from sdrsac_cli.report.merge import write_merge_report
from sdrsac_cli.report.pair import write_pair_report

Image = pytest.importorskip("PIL.Image")

MARKUP = "<img src=x>{{ 1+1 }}&amp;\"'</script><!--<script>.ply"
UTM = np.array([512_345.0, 5_432_100.0, 310.0])
SCENE = "document.querySelector('.scene')._fullLayout.scene._scene"


def settle(page):
    page.wait_for_selector(".viewer[aria-busy]", state="detached", timeout=120_000)


def picture(page):
    settle(page)
    (scene := page.locator(".scene").first).evaluate("scene => scene.scrollIntoView({block: 'nearest'})")
    return Image.open(io.BytesIO(page.screenshot(clip=scene.bounding_box())))


def eye(page):
    return page.evaluate(f"{SCENE}.getCamera().eye")


def field(page, name):
    return page.locator(f"[data-field={name}]").text_content()


def section(page):
    """Each colour's points in the section, as lists of x and of y."""
    return page.evaluate("document.querySelector('.drawing').data.map(trace => [trace.x, trace.y])")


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
    # Plotly's camera ignores the mouse for half a second after it is drawn.
    page.wait_for_function(f"{SCENE}.camera.view.lastT() < performance.now()")
    page.mouse.move(300, 400)
    page.mouse.down()
    page.mouse.move(400, 400, steps=3)
    page.mouse.up()
    page.click(".switch >> text=After")
    page.uncheck("label:has-text('source') input")
    orange, blue = coloured(picture(page))
    assert not orange.any() and blue.any()
    assert abs(eye(page)["x"] - start["x"]) > 0.1  # the turn outlasts the switch


def test_deviations_and_a_section_of_a_known_bump(tmp_path, visit, make_record):
    x, y = np.random.default_rng(0).uniform(0, [[40], [20]], (2, 8000))
    ground = np.c_[x, y, 0.1 * y] + UTM
    source, target = ground[:4000] - UTM, ground[4000:][x[4000:] < 34]
    source[(x[:4000] > 20) & (x[:4000] < 28), 2] += 0.25
    back = np.eye(4)
    back[:3, 3] = UTM
    record = make_record(back, cause="ok", residual=0.002, changed=0.235, uncertainty=0.00071)
    deviation = Deviation(prepare(source), prepare(target), record)
    write_pair_report(tmp_path / "a.html", record, source, target, deviation)
    page = visit(tmp_path / "a.html")

    figures = [field(page, name) for name in ("cause", "residual", "changed", "uncertainty")]
    assert figures == ["ok", "0.002", "23.5%", "0.00071"]
    red, green, _ = np.moveaxis(np.asarray(picture(page).convert("RGB"), dtype=int)[:, :500], 2, 0)
    assert np.sum(red - green > 100) > 1000
    marker = "document.querySelector('.scene').data[0].marker"
    values = np.array(page.evaluate(f"[...{marker}.color]"))
    assert np.mean(np.abs(values - 0.25) < 0.005) == pytest.approx(8 / 34, abs=0.02)
    assert np.mean(np.abs(values) < 0.005) == pytest.approx(26 / 34, abs=0.02)
    assert "files' unit" in page.locator(".scene .cbtitle").text_content()
    assert "Positive is upward" in page.locator(".colouring").text_content()
    page.fill(".colouring input", "0.6")
    page.press(".colouring input", "Enter")
    settle(page)
    assert page.evaluate(f"[{marker}.cmin, {marker}.cmax]") == [-0.6, 0.6]

    def rises():
        """Of each scan's slice, above the true ground."""
        slices = [np.array(points) - UTM[1:, None] for points in section(page)]
        assert min(len(y) for y, _ in slices) > 20
        return [np.median(z - 0.1 * y) for y, z in slices]

    assert rises() == pytest.approx([0, 0], abs=0.001)
    page.fill("[name=position]", "0.6")
    place = page.locator(".section output").first.text_content()
    assert float(place.removeprefix("x = ")) == pytest.approx(UTM[0] + 24, abs=0.05)
    assert rises() == pytest.approx([0.25, 0], abs=0.001)
    thin = len(section(page)[0][0])
    page.fill("[name=thickness]", "-1")
    assert len(section(page)[0][0]) > 5 * thin
    page.click("text=Across y")
    settle(page)
    assert np.ptp(section(page)[0][0]) == pytest.approx(40, abs=1)


def test_flipping_between_candidates(tmp_path, visit, make_record):
    x, y = np.random.default_rng(0).uniform(0, [[40], [20]], (2, 8000))
    ground = np.c_[x, y, 0.002 * (y - 10) ** 2]  # a trough along x
    source, target = ground[:4000], ground[4000:] + UTM
    poses = np.array([np.eye(4)] * 2)
    poses[:, :3, 3] = UTM, UTM + [6, 0, 0.25]
    candidates = [
        {"transform": pose.tolist(), "confidence": confidence, "fitness": confidence / 2}
        for pose, confidence in zip(poses, (0.5, 0.4), strict=True)
    ]
    reason = "Two fit. Compare them with --report, or add --within."
    record = make_record(poses[0], status="ambiguous", reason=reason, source=MARKUP, residual=0.002)
    record["candidates"] = candidates
    deviation = Deviation(prepare(source), prepare(target), record)
    write_pair_report(tmp_path / "a.html", record, source, target, deviation, RunFiles(tmp_path / "pose.txt"))
    page = visit(tmp_path / "a.html")
    settle(page)
    assert field(page, "reason") == "Two fit. Compare them, or add --within."

    def on_view():
        settle(page)
        values = page.evaluate("[...document.querySelector('.scene').data[0].marker.color]")
        moved, fixed = section(page)
        across, up = np.array(moved) - UTM[1:, None]
        heights = np.median(values), np.median(up - 0.002 * (across - 10) ** 2)
        return heights, fixed, shlex.split(page.locator(".command").text_content())

    page.click(".switch >> text=Deviation")
    heights, first_slice, command = on_view()
    assert heights == pytest.approx([0, 0], abs=0.001)
    assert command[:4] == ["sdrsac", "apply", "pair.json#1", MARKUP]
    beyond = page.locator("#beyond").text_content()

    page.click(".candidates button >> nth=1")
    heights, second_slice, command = on_view()
    assert heights == pytest.approx([0.25, 0.25], abs=0.001)
    assert second_slice == first_slice and len(first_slice[0]) > 20
    assert command[2] == "pair.json#2"
    assert [field(page, name) for name in ("confidence", "fitness", "residual")] == ["0.40", "20.0%", "–"]
    assert np.array_equal(np.loadtxt(io.StringIO(field(page, "transform"))), poses[1])
    assert float(page.locator("#beyond").text_content()[:-1]) > float(beyond[:-1]) + 10

    with page.expect_download() as saving:
        page.click("text=save the record")
    assert saving.value.suggested_filename == "pair.json"
    assert json.loads(saving.value.path().read_text()) == record


def test_the_first_view_holds_the_whole_of_a_tall_object(tmp_path, visit, make_record, coloured):
    angle, height = np.random.default_rng(0).uniform(0, [[2 * np.pi], [1]], (2, 3000))
    height[:1000], height[-60:] = 0, 1 + 0.4 * height[-60:]  # a floor, and a mast of few points
    radius = np.where(height > 1, 0.005, 0.1)
    tower = np.c_[radius * np.cos(angle), radius * np.sin(angle), height]
    write_pair_report(tmp_path / "a.html", make_record(np.eye(4)), tower[::2], tower[1::2])
    rows = np.logical_or(*coloured(picture(visit(tmp_path / "a.html")))).any(axis=1)
    top, bottom = np.flatnonzero(rows)[[0, -1]] / len(rows)
    assert 0.02 < top < 0.15 and 0.6 < bottom < 0.99


def test_a_batch_page(tmp_path, visit, example, make_record, coloured, caplog):
    source, target, truth = example
    for name, points in [("a.xyz", source[:2000]), ("b.xyz", target[:2000])]:
        np.savetxt(tmp_path / name, points)
    (tmp_path / "torn.ply").write_text("ply\n")

    def pair(name, transform=truth, **fields):
        return make_record(transform, **{"id": name, "source": "a.xyz", "target": "b.xyz", **fields})

    records = [
        pair("p10", rmse=10.0, confidence=0.7, source="gone\udce9.xyz", target="torn.ply"),
        pair("p9", rmse=9.0, residual=0.5, changed=0.25, uncertainty=0.125, source_points=5),
        pair(MARKUP, None, status="error", source=MARKUP, reason=MARKUP),
        pair("no pose", None),
        pair("doubt", status="ambiguous", cause="free_motion", rmse=1e-5),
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

    headings, *rows = [row.split("\t") for row in page.locator("tr").all_inner_texts()]
    shown = dict(zip(headings, rows[-1], strict=True))
    assert [shown[name] for name in ("Residual", "Changed", "Uncertainty")] == ["0.5", "25.0%", "0.12"]
    assert rows[0][0].split() == ["ambiguous", "free_motion"]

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


def test_a_batch_page_starts_with_the_worst_part_and_colours_it_by_the_tolerance(
    tmp_path, visit, make_record
):
    x, y = np.random.default_rng(0).uniform(0, [[40], [20]], (2, 8000))
    ground, records = np.c_[x, y, 0.1 * y], []
    np.save(tmp_path / "model.npy", ground[4000:])
    for name, depth in [("good", 0), ("shallow", 0.3), ("deep", 0.6)]:
        points = ground[:4000] - np.outer(np.hypot(x - 20, y - 10)[:4000] < 5, [0, 0, depth])
        np.save(tmp_path / f"{name}.npy", points)
        records.append(record := make_record(np.eye(4), id=name))
        record["deviation"] = Comparison(prepare(points), prepare(ground[4000:]), record, 0.1).figures()
    write_batch_report(
        tmp_path / "a.html", records, lambda each: (tmp_path / f"{each['id']}.npy", tmp_path / "model.npy")
    )
    page = visit(tmp_path / "a.html")

    assert page.locator("h1").text_content() == "1 of 3 pairs passed"
    assert page.locator("tbody .badge").all_text_contents() == ["out of tolerance"] * 2 + ["passed"]
    assert field(page, "id") == "deep" and "the worst area is -0.597" in field(page, "tolerance")
    red, green, blue = np.moveaxis(np.asarray(picture(page).convert("RGB"), dtype=int)[:, :330], 2, 0)
    assert np.sum(green - red > 25) > 3 * np.sum(blue - green > 60) > 300
    assert page.locator(".colouring input").input_value() == "0.1"


def test_a_merge_page(tmp_path, visit, example, make_record):
    source, target, truth = example

    def scan(name, points, pose=None, component=0):
        np.savetxt(tmp_path / name, points[:1500])
        placed = {
            "status": "placed",
            "component": component,
            "transform": np.asarray(pose).tolist(),
            "links": 2,
        }
        unplaced = {"status": "unplaced", "component": None, "transform": None, "links": 0}
        own = {
            "uncertainty": None if pose is None else 0.004,
            "fixed": False,
            "candidate": 3 if pose is None else None,
        }
        return {
            "path": str(tmp_path / name),
            "reason": MARKUP,
            **own,
            **(unplaced if pose is None else placed),
        }

    def pair(source, target, residual, rejection=None):
        own = {"source_scan": source, "target_scan": target, "residual": residual, "rejection": rejection}
        own |= {"overlap": 0.6, "vouched": False, "source": f"-{source} $.xyz", "target": f"{target}.xyz"}
        return make_record(
            truth, id=f"{source} to {target}", used=not rejection, surface_residual=0.003, **own
        )

    entries = [
        scan("<img src=x>.xyz", target[target[:, 1] > 0], np.eye(4)),
        scan("b.xyz", source, truth),
        scan("c.xyz", target[target[:, 1] < -3], np.eye(4)),
        scan("stranger.xyz", source),
        *(scan(name, source, np.eye(4), component=1) for name in ("d.xyz", "e.xyz")),
    ]
    pairs = [
        pair(1, 0, 0.01),
        pair(1, 2, 0.02),
        pair(2, 0, 4.5, "breaks_cycles"),
        pair(3, 0, None, "clashes"),
    ]
    control = [
        {
            "scan": "b.xyz",
            "point": point,
            "kind": kind,
            "position": [1, 2, 3],
            "residual": off,
            "used": used,
            "reason": "Far off.",
        }
        for point, kind, off, used in [
            (MARKUP, "control", [0.003, 0, -0.004], True),
            ("2", "check", [0, 0.01, 0], False),
            ("3", "control", [0, 0, 9], False),
        ]
    ]
    write_merge_report(tmp_path / "a.html", Model(entries, pairs, control), None, ["sdrsac", "merge", "a b"])
    page = visit(tmp_path / "a.html")

    def drawn(mode, part):
        settle(page)
        traces = "document.querySelector('#scans .scene').data.filter(trace => !trace.name)"
        traces += f".filter(trace => trace.mode == '{mode}')"
        return page.evaluate(f"{traces}.map(trace => trace.{part})")

    assert page.locator("h1").text_content() == "5 of 6 scans placed in 2 separate components"
    assert MARKUP in page.locator("#scans tbody tr").first.text_content()
    assert "0: <img src=x>.xyz" in page.locator("#scans .legend").text_content()
    assert page.locator("img").count() == 0
    assert len(set(drawn("markers", "marker.colorscale[1][1]"))) == 3
    assert len(np.unique(np.asarray(picture(page).convert("HSV"))[..., 0] // 32)) >= 3
    page.fill("[name=thickness]", "-0.7")
    assert sum(len(x) > 0 for x, _ in section(page)) >= 2 and len(section(page)) == 3
    page.uncheck("#scans label:has-text('b.xyz') input")
    settle(page)
    assert len(section(page)) == 2
    page.click("text=Links of 0")
    assert drawn("lines", "x.length") == [6, 3]  # two used and one rejected, each with a break after it
    page.click("#scans td >> text=e.xyz")
    assert page.locator("#scans .viewer [aria-pressed=true]").text_content() == "Component 1"

    rows = [row.split("\t") for row in page.locator("#links tbody tr").all_inner_texts()]
    assert [(row[0], row[-1]) for row in rows] == [
        ("rejected", "4.5000"),
        ("rejected", "–"),
        ("used", "0.0200"),
        ("used", "0.0100"),
    ]
    assert field(page, "residual") == "0.003"  # between the surfaces, and not the table's
    assert "put these two scans elsewhere" in field(page, "use")
    assert page.locator("#links .viewer .switch button").all_text_contents() == [
        "Before",
        "In the model",
        "After",
    ]
    assert rows[2][3:6] == ["60%", "–", "0.0030"]

    station = page.locator("#scans tr:has-text('1: b.xyz')").inner_text().split("\t")
    np.testing.assert_allclose(list(map(float, station[2:6])), [*truth[:3, 3], 0.004], 0, 1e-4)
    assert page.locator(".summary dd").all_text_contents()[-2:] == [
        "RMS 0.0050, most 0.0050",
        "RMS 0.0100, most 0.0100",
    ]
    assert "Far off." in page.locator("#control tbody tr").first.text_content()
    plan = page.locator(".plan > svg").first
    assert [plan.locator(part).count() for part in ("circle", ".link.used", ".link.rejected", ".mark")] == [
        3,
        2,
        1,
        3,
    ]
    accept, look = map(shlex.split, page.locator("#remedies pre").all_text_contents())
    with page.expect_download() as saving:
        page.click("text=save link3.json")
    assert json.loads(saving.value.path().read_text())["transform"] == truth.tolist()
    assert look[:6] == ["sdrsac", "register", "./-3 $.xyz", "0.xyz", "-o", "link3.json"]
    assert accept == ["sdrsac", "merge", "a b", "--link", "link3.json"]

    page.fill("#links input[type=search]", "nothing")  # which paper would not show
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#links tbody tr:visible").count() == 4
    assert page.locator(".viewer:visible").count() == 0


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
    monkeypatch.setattr(scans, "read_cloud", lambda path, *_, **__: read.append(path.name) or Cloud(source))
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
