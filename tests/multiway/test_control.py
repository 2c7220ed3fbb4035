"""Control, vouched links and fixed scans, on a walk whose pair records are made up."""

import json

import numpy as np
import pytest
from made_up_pairs import merge, thin_all
from scipy.spatial.transform import Rotation
from support import moved, random_pose

from sdrsac_cli.batch import list_scans
from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.given import Fixed, Given, Pick, Vouched, read_given
from sdrsac_cli.multiway.poses_file import model_json

COUNT = 12
GRID = make_pose(Rotation.from_euler("z", 1.0).as_matrix(), [5e5, 5e6, 300])
# Each with the scan that it is picked in.
CONTROL = [(0, 1, 1, 0), (0, 2, 9, 1), (4, 16, 1, 2), (7, 25, 9, 0), (11, 42, 1, 1), (11, 41, 9, 0)]
CHECK = [(2, 10, 5, 0), (6, 22, 5, 1), (9, 33, 5, 0)]
COVARIANCE = np.diag([3e-4] * 3 + [1e-3] * 3) ** 2
HEADER = "scan,point,x,y,z,east,north,height,check\n"
ROWS = "a.ply,p,1,2,3,0,0,0,\nb.ply,q,1,2,3,9,0,0,\nb.ply,r,1,2,3,0,9,0,0\n"
PATHS = ["day1/a.ply", "day1/b.ply", "day1/c.ply", "day2/c.ply"]


@pytest.fixture(scope="module")
def walk(strip):
    """`walk(given)` merges a chain whose every link bends upwards a little, but for the `gaps`."""
    thinned, poses = (each[:COUNT] for each in strip)

    def merged(given=None, bend=1e-3, gaps=(), **settings):
        def answer(source, target):
            middle = make_pose(np.eye(3), [3 * max(source, target) + 3, 5, 0])
            turn = make_pose(Rotation.from_euler("y", bend * (source - target)).as_matrix(), np.zeros(3))
            is_linked = abs(source - target) == 1 and max(source, target) not in gaps
            return 0.99 * is_linked, middle @ turn @ invert(middle)

        return merge(thinned, poses, answer, given, covariance=COVARIANCE.tolist(), **settings)

    merged.poses = poses
    return merged


def picks_of(poses, places, kind="control", grid=GRID):
    rng, picks = np.random.default_rng(0), []
    for scan, *place in places:
        picked = moved(np.array([place], float), invert(poses[scan]))[0] + rng.normal(0, 0.002, 3)
        surveyed = None if kind == "tie" else moved(np.array([place], float), grid)[0]
        picks.append(Pick(scan, str(scan), str(place), picked, surveyed, kind == "check"))
    return picks


def misses(model, kind):
    return np.linalg.norm([row["residual"] for row in model.control if row["kind"] == kind], axis=1)


def errors(model, poses, frame=GRID):
    """Of each scan's middle."""
    middles = [np.array([[3.0 * number + 5, 5, 0]]) for number in range(len(poses))]
    return np.array(
        [
            np.linalg.norm(moved(middle, scan["transform"] @ invert(pose)) - moved(middle, frame))
            for scan, pose, middle in zip(model.scans, poses, middles, strict=True)
        ]
    )


def test_control_takes_out_drift_and_check_points_only_report(walk):
    control, check = picks_of(walk.poses, CONTROL), picks_of(walk.poses, CHECK, "check")
    assert errors(walk(), walk.poses, invert(walk.poses[0])).max() > 0.15
    model = walk(Given(control + check))
    assert model.exit_status == 0
    assert [row["used"] for row in model.control] == [True] * 6 + [False] * 3
    assert misses(model, "check").max() < 0.012
    assert (errors(model, walk.poses) < [scan["uncertainty"] for scan in model.scans]).all()
    assert max(scan["uncertainty"] for scan in model.scans) < 0.05
    check[0] = check[0]._replace(surveyed=check[0].surveyed + [0, 0, 1])
    again = walk(Given(control + check))
    assert again.scans == model.scans
    assert again.control[6]["residual"] == pytest.approx([0, 0, -1], abs=0.012)


@pytest.mark.parametrize("blunders", [{0: 0.3}, {2: 0.3}, {5: 0.3}, {3: 1000}, {1: 0.5, 4: -2}])
def test_a_blunder_is_left_out_and_named(walk, blunders, caplog):
    picks = picks_of(walk.poses, CONTROL + CHECK[1:2])
    for row, size in blunders.items():
        picks[row] = picks[row]._replace(surveyed=picks[row].surveyed + [size, 0, 0])
    model = walk(Given(picks))
    assert [row for row, entry in enumerate(model.control) if not entry["used"]] == [*blunders]
    assert all(f"{picks[row].point} in {picks[row].name} is left out" in caplog.text for row in blunders)
    assert errors(model, walk.poses).max() < 0.04


def test_a_wrong_surveyed_point_loses_all_its_picks_and_a_wrong_pick_only_itself(walk):
    picks = picks_of(walk.poses, [*CONTROL, (3, 16, 1, 2), (5, 16, 1, 2), (6, 25, 9, 0)])
    for row in (2, 6, 7):
        picks[row] = picks[row]._replace(surveyed=picks[row].surveyed + 0.3)
    picks[8] = picks[8]._replace(picked=picks[8].picked + 0.3)
    assert [row for row, entry in enumerate(walk(Given(picks)).control) if not entry["used"]] == [2, 6, 7, 8]


def test_control_brings_pieces_into_one_frame_and_leaves_those_that_lack_it(walk):
    places = [*CONTROL[:2], (2, 10, 5, 0), (4, 16, 1, 2), (6, 22, 2, 1), (7, 25, 9, 0), CONTROL[-1]]
    model = walk(Given(picks_of(walk.poses, places)), bend=0, gaps=(3, 8))
    assert model.components == [[*range(8)], [8, 9, 10, 11]]
    assert errors(model, walk.poses)[:8].max() < 0.02
    assert (model.control[-1]["used"], model.control[-1]["residual"]) == (False, None)


def test_ties_join_pieces_and_take_out_drift(walk):
    points = [(20, 1, 0), (21, 9, 1), (25, 5, 2)]
    ties = picks_of(walk.poses, [(scan, *point) for point in points for scan in (5, 6)], "tie")
    model = walk(Given(ties), bend=0, gaps=(6,))
    assert (model.exit_status, model.scans[0]["transform"]) == (0, np.eye(4).tolist())
    assert errors(model, walk.poses, invert(walk.poses[0])).max() < 0.05
    assert walk(Given(ties[:4]), gaps=(6,)).exit_status == 3
    points = [(0, 1, 0), (21, 9, 1), (43, 2, 2), (40, 9, 0)]
    closed = walk(
        Given(picks_of(walk.poses, [(scan, *point) for point in points for scan in (0, 11)], "tie"))
    )
    assert errors(closed, walk.poses, invert(walk.poses[0])).max() < 0.04


@pytest.mark.parametrize(
    "change, gaps, message",
    [
        (lambda point: point / 0.3048, (), "do not fit the joined scans"),
        (lambda point: point[[1, 0, 2]], (), "east and north swapped"),
        (lambda point: point, (3, 9), "no set of joined scans has control points enough"),
    ],
)
def test_control_that_cannot_place_the_model_is_refused(walk, change, gaps, message):
    picks = [pick._replace(surveyed=change(pick.surveyed)) for pick in picks_of(walk.poses, CONTROL)]
    with pytest.raises(InputError, match=message):
        walk(Given(picks), gaps=gaps)


def test_a_blunder_among_three_points_is_refused(walk):
    picks = picks_of(walk.poses, CONTROL[:3])
    picks[2] = picks[2]._replace(picked=picks[2].picked + walk.poses[4][0, :3] * 0.9)
    with pytest.raises(InputError, match="do not fit"):
        walk(Given(picks), bend=0)


@pytest.mark.parametrize("motion", ["level", "shift"])
def test_the_adjustment_keeps_to_the_motion_setting(house, motion):
    turns = [np.eye(3) if motion == "shift" else Rotation.from_euler("z", k).as_matrix() for k in range(4)]
    poses = [make_pose(turn, [k, 0, 0]) for k, turn in enumerate(turns)]
    thinned = thin_all(
        moved(points, invert(new) @ old) for (points, old), new in zip(house, poses, strict=True)
    )
    picks = picks_of(poses, [(0, 5, 0, 0), (1, 0, 5, 1), (3, -5, 0, 2)], grid=make_pose(np.eye(3), [7, 8, 9]))
    model = merge(thinned, poses, lambda *_: (0.99, np.eye(4)), Given(picks), motion=motion)
    assert misses(model, "control").max() < 0.01
    for scan in model.scans:
        kept = slice(2 if motion == "level" else 0, 3)
        np.testing.assert_allclose(np.array(scan["transform"])[kept, :3], np.eye(3)[kept], atol=1e-14)


def test_fixed_scans_stay_to_the_last_bit_and_hold_the_others(walk):
    fixed = {scan: Fixed(GRID @ walk.poses[scan], 0.01) for scan in (3, 4, 11)}
    model = walk(Given(fixed=fixed), gaps=(3,))
    assert model.components == [[*range(3, 12)], [0, 1, 2]]
    for number, (transform, uncertainty) in fixed.items():
        scan = model.scans[number]
        assert (scan["transform"], scan["uncertainty"], scan["fixed"]) == (
            transform.tolist(),
            uncertainty,
            True,
        )
    assert errors(model, walk.poses)[3:].max() < 0.01 < model.scans[7]["uncertainty"]
    assert not any({pair["source_scan"], pair["target_scan"]} <= fixed.keys() for pair in model.pairs)


def test_with_fixed_scans_one_control_point_counts(walk):
    given = Given(picks_of(walk.poses, CONTROL[-1:]), fixed={0: Fixed(GRID @ walk.poses[0])})
    assert (
        errors(walk(given), walk.poses).max() < errors(walk(given._replace(picks=[])), walk.poses).max() / 3
    )


def vouched(poses, source, target, error=(0, 0, 0)):
    transform = invert(poses[target]) @ make_pose(np.eye(3), error) @ poses[source]
    return Vouched("link.json", source, target, {"transform": transform.tolist(), "status": "failed"}, False)


@pytest.mark.parametrize("target", [5, 0])
def test_a_vouched_link_joins_even_without_overlap(walk, target):
    model = walk(Given(links=[vouched(walk.poses, 6, target)]), bend=0, gaps=(6,))
    assert model.exit_status == 0
    assert errors(model, walk.poses, invert(walk.poses[0])).max() < 1e-6
    assert [pair["used"] for pair in model.pairs if pair["vouched"]] == [True]


def test_a_vouched_link_outweighs_the_pairs_but_not_fixed_scans(walk):
    link = vouched(walk.poses, 6, 4, (0, 4, 0))
    scans = walk(Given(links=[link])).scans
    found = np.linalg.solve(scans[4]["transform"], scans[6]["transform"])
    np.testing.assert_allclose(found, link.record["transform"], atol=1e-6)
    with pytest.raises(InputError, match="link.json: --fix or other --link"):
        walk(Given(links=[link], fixed={scan: Fixed(walk.poses[scan]) for scan in (4, 6)}))


@pytest.mark.parametrize("title", ["", "sep=;\n", "Control of each scan\nSurveyed;2026\n\n"])
def test_a_control_file_is_read_by_its_header(tmp_path, title):
    rows = "a;p;1,5;2;3;0;0;0;\nb.ply;q;1;2;3;9;0;0;\nb.ply;r;1;2;3;0;9;0;0\n\n"
    rows += "day2/c.ply;p;4;5;6\na;t;1;1;1\na;c;1;1;1;5;5;5;1"
    (tmp_path / "c.csv").write_text(title + HEADER.replace(",", ";").title() + rows)
    picks = read_given(PATHS, tmp_path / "c.csv").picks
    assert [(pick.scan, pick.is_control, pick.is_check) for pick in picks] == [
        *((scan, True, False) for scan in (0, 1, 1, 3)),
        (0, False, False),
        (0, False, True),
    ]
    assert picks[0].picked.tolist() == [1.5, 2, 3]


def test_a_control_file_among_the_scans_is_no_scan(tmp_path):
    (tmp_path / "control.csv").write_text(HEADER + ROWS)
    (tmp_path / "targets.csv").write_text("point,x,y,z,scan\np,1,2,3,0\nq,4,5,6,0\nr,7,8,0,1\n")
    assert list_scans(tmp_path) == [tmp_path / "targets.csv"]


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "header needs one column named scan"),
        (HEADER, "no points"),
        (HEADER.replace("east", "easting") + ROWS, "one column named east"),
        (HEADER + ROWS.replace(",0\n", ",1\n"), "it takes 3 besides any check points, not 2"),
        (HEADER + ROWS.replace("0,9,0", "20,0.05,0"), "on one line"),
        (HEADER + ROWS + "c.ply,s,1,2,3", "line 5: 'c.ply' could be day1/c.ply or day2/c.ply"),
        (HEADER + ROWS + "d.ply,s,1,2,3", "'d.ply' is none of the scans"),
        (HEADER + ROWS + "a.ply,s,1,2", "needs a point's name, and its x, y and z"),
        (HEADER + ROWS + "a.ply,s,1,2,three", "'three' is not a number"),
        (HEADER + ROWS + "a.ply,s,1,2,3,4,5", "all of east, north and height"),
        (HEADER + ROWS + "a.ply,s,1,2,3,4,5,6,maybe", "should be 1, 0 or empty"),
        (HEADER + ROWS + "a.ply,s,1,2,3,,,,1", "is a check point"),
        (HEADER + ROWS + "a.ply,p,1,2,3", "a second time"),
        (HEADER + ROWS + "b.ply,p,1,2,3,0,0,1", "another east"),
    ],
)
def test_a_bad_control_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=f"c.csv: .*{message}"):
        read_given(PATHS, tmp_path / "c.csv")


def test_a_new_scan_with_a_delivered_ones_name_is_not_fixed(walk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in {"0": "old", "1": "old too", "new/0": "new", "new/1": "old too"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    (tmp_path / "poses.json").write_text(model_json(walk(gaps=(9,))))
    assert [*read_given(["new/0", "new/1", "moved/2", "10"], fix="poses.json").fixed] == [1, 2]
    with pytest.raises(InputError, match="has placed none of these scans"):
        read_given(["new/0", "other"], fix="poses.json")


@pytest.mark.parametrize(
    "option, content, message",
    [
        ("fix", {"transform": np.eye(4).tolist()}, "is not the JSON that `sdrsac merge` writes"),
        ("fix", {"scans": [{"path": "a.ply", "component": 0, "transform": [1, 2]}]}, "a matrix is four rows"),
        ("links", {"transform": random_pose(0).tolist()}, "does not name its two scans"),
        (
            "links",
            {"transform": np.eye(4).tolist(), "source": "a.ply", "target": "z.ply"},
            "not two of the scans",
        ),
    ],
)
def test_a_wrong_file_of_poses_is_refused(tmp_path, option, content, message):
    (file := tmp_path / "given.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"given.json: .*{message}"):
        read_given(PATHS, **{option: [file] if option == "links" else file})


@pytest.mark.parametrize("count, fixed", [(4, [0]), (5, [0, 1])])
def test_a_scan_in_another_folder_than_before_must_have_the_same_points(tmp_path, count, fixed):
    paths = [str(tmp_path / name) for name in ("monday/a.xyz", "b.xyz")]
    np.savetxt(paths[1], np.random.default_rng(0).random((count, 3)))
    scans = [{"path": f"monday/{name}.xyz", "component": 0, "transform": np.eye(4).tolist()} for name in "ab"]
    pair = {"source": "monday/a.xyz", "target": "monday/b.xyz", "source_points": 9, "target_points": 5}
    (tmp_path / "poses.json").write_text(json.dumps({"scans": scans, "pairs": [pair]}))
    assert [*read_given(paths, fix=tmp_path / "poses.json").fixed] == fixed


def test_control_in_another_frame_than_the_fixed_scans_is_refused(walk):
    with pytest.raises(InputError, match="most of its points do not fit"):
        walk(Given(picks_of(walk.poses, CONTROL), fixed={0: Fixed(walk.poses[0])}))
