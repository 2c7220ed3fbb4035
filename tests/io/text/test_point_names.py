"""Point names that look like numbers keep their spelling."""

import numpy as np
import pytest
from support import call_sdrsac

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.sidecars.matches import read_matches
from sdrsac_cli.io.sidecars.paired_points import read_labels

ROWS = "1.10,1.5,2,3,1E2\n1.1,4,5.5,6,2.50\n2.20,7,8,1.5,7\n3,2,9,4,7\n"


def test_names_and_codes_survive_a_move(tmp_path):
    (tmp_path / "a.csv").write_text("Point,E,N,H,Code\n" + ROWS)
    np.savetxt(tmp_path / "pose.txt", np.eye(4))
    assert call_sdrsac("apply", "pose.txt", "a.csv", "b.csv", cwd=tmp_path).returncode == 0
    rows = [line.split(",")[::4] for line in (tmp_path / "b.csv").read_text().splitlines()[1:]]
    assert rows == [["1.10", "1E2"], ["1.1", "2.50"], ["2.20", "7"], ["3", "7"]]


@pytest.mark.parametrize("header", ["Point,E,N,H,Code\n", ""])
def test_they_label_the_pairs(tmp_path, header):
    (tmp_path / "a.csv").write_text(header + ROWS)
    assert read_labels(tmp_path / "a.csv", "2,3,4").tolist() == ["1.10", "1.1", "2.20", "3"]


def test_a_mistyped_first_row_of_x_and_y_is_no_title(tmp_path):
    (tmp_path / "a.csv").write_text("Name,x,y\nT1,1.0O,2\nT2,4,5\nT3,7,8\nT4,1,9\n")
    with pytest.raises(InputError, match=r"line 2: '1\.0O' is not a number"):
        read_cloud(tmp_path / "a.csv")


@pytest.mark.parametrize("header, order", [("", np.s_[:]), ("no,tz,ty,tx,sz,sy,sx\n", np.s_[::-1])])
def test_numbered_control_points(tmp_path, header, order):
    pairs = np.arange(18).reshape(3, 6) + 0.5
    lines = (",".join(map(str, [number, *row[order]])) + "\n" for number, row in enumerate(pairs, 1))
    (tmp_path / "control.csv").write_text(header + "".join(lines))
    assert np.array_equal(np.hstack(read_matches(tmp_path / "control.csv", pairs, pairs)), pairs)
