"""Text clouds that have only x and y."""

import numpy as np
import pytest

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud, read_points
from sdrsac_cli.io.moving import write_moved

FLAT = np.array([[1.5, 2.25, 0], [-3.5, 4.05, 0], [0.25, -6.5, 0], [7.75, 8.5, 0], [2.5, 0.75, 0]])
QUARTER_TURN = np.array([[0.0, -1, 0, 10], [1, 0, 0, 20], [0, 0, 1, 0], [0, 0, 0, 1]])


def rows(form):
    return "".join(form.format(i=i, x=x, y=y) + "\n" for i, (x, y, _) in enumerate(FLAT.tolist(), 1))


@pytest.mark.parametrize(
    "text",
    [
        rows("{x} {y}"),
        rows("{x} , {y},"),
        rows("{x};{y}").replace(".", ","),
        rows("{x} {y}").replace(".", ","),
        rows("T{i} {x} {y}"),
        "# x y\n" + rows("{x} {y}"),
        "y,x\n" + rows("{y},{x}"),
        ",x,y\n" + rows("{i},{x},{y}"),
        "ID,Northing (m),Easting (m),species\n" + rows("{i},{y},{x},oak"),
    ],
)
def test_x_and_y_alone_are_read_with_z_zero(text, save):
    np.testing.assert_array_equal(read_points(save("a.csv", text)), FLAT)


@pytest.mark.parametrize(
    ("text", "cause", "columns"),
    [
        ("x,y,dbh\n" + rows("{x},{y},0.3"), "has no z column", "x,y"),
        ("x,y\n" + rows("{x},{y}") + "1,2,3\n", "line 7", "x,y"),
        (rows("{x} {y} 3.5m"), "column 3 holds '3.5m'", "1,2"),
        ("angle,range\n" + rows("{x},{y}"), "column 1 is 'angle'", "1,2"),
        ("x y z\n" + rows("{x} {y}"), "rows hold two numbers", "1,2"),
    ],
)
def test_a_file_that_may_be_something_else_needs_two_columns_named(text, cause, columns, save):
    path = save("a.csv", text)
    with pytest.raises(InputError, match=cause):
        read_points(path)
    np.testing.assert_array_equal(read_points(path, columns)[: len(FLAT)], FLAT)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(rows("0.{i} {y}"), "even steps"), (rows("{x},{y}").replace(".", ","), "commas seem to mark decimals")],
)
def test_ranges_and_split_decimals_are_refused(text, cause, save):
    with pytest.raises(InputError, match=cause):
        read_points(save("a.csv", text))


def test_a_first_row_without_x_keeps_its_number(save):
    points = read_points(save("a.csv", ",9.5\n" + rows("{x},{y}")))
    np.testing.assert_array_equal(points, [[np.nan, 9.5, 0], *FLAT])


def test_unnamed_ids_before_x_and_y_are_not_taken_for_x(save):
    path = save("a.txt", rows("{i} {x} {y}"))
    with pytest.raises(InputError, match="like ids.*such as 2,3 or 3,2 or 1,2,3"):
        read_points(path)
    np.testing.assert_array_equal(read_points(path, "2,3"), FLAT)


def test_an_array_of_two_columns(tmp_path):
    np.save(tmp_path / "a.npy", FLAT[:, :2])
    np.testing.assert_array_equal(read_points(tmp_path / "a.npy"), FLAT)


@pytest.mark.parametrize(
    ("text", "rise", "name", "start"),
    [
        (rows("{x} {y}"), 0, "b.txt", "7.75 21.5\n"),
        (rows("{x} {y}"), 0, "b.csv", "x,y\n7.75,21.5\n"),
        ("name,x,y\n" + rows("T{i},{x},{y}"), 0, "b.xyz", "# x y name\n7.75 21.5 T1\n"),
        ("id,x,y\n" + rows("{i},{x},{y}"), 0, "b.csv", "id,x,y,z\n1,7.75,21.5,0.0\n"),
        (rows("{x} {y}"), 2, "b.txt", "7.75 21.5 2.0\n"),
        (rows("{x} {y}"), 0, "b.pts", "5\n7.75 21.5 0.0\n"),
        (rows("{x} {y} 0"), 0, "b.txt", "7.75 21.5 0.0\n"),
    ],
)
def test_z_is_left_out_again_where_nothing_is_lost(text, rise, name, start, save, tmp_path):
    pose = QUARTER_TURN.copy()
    pose[2, 3] = rise
    write_moved(save("a.csv", text), pose, tmp_path / name)
    assert (tmp_path / name).read_text().startswith(start)
    np.testing.assert_array_equal(read_cloud(tmp_path / name).points, FLAT @ pose[:3, :3].T + pose[:3, 3])
