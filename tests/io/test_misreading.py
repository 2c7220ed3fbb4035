"""Files whose numbers could pass for something else, here or in the next tool."""

import numpy as np
import pytest
from plyfile import PlyData
from shapes import featureless, lump
from support import moved, random_pose
from survey_files import UTM, WGS84, utm_wkt, write_las, write_pcd

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud, read_points
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.io.sidecars.matches import read_matches
from sdrsac_cli.scans import read_scan

SAME, POSE = np.eye(4), random_pose(3, 10)
SCAN = lump(0, 500) * 10
DEGREES = SCAN / [73_000, 111_000, 1] + [9.2, 48.7, 300]


@pytest.mark.parametrize("system", [WGS84, f'COMPD_CS["with heights",{WGS84},VERT_CS["EGM"]]', 4326])
def test_a_file_labelled_as_degrees_is_refused_however_flat(system, tmp_path):
    path = write_las(tmp_path / "a.las", DEGREES * [1, 1, 0], 1, 1e-8, system, version="1.4")
    with pytest.raises(InputError, match="a.las: its coordinates are degrees .* Project the cloud"):
        read_scan(path)


@pytest.mark.parametrize("rows", [DEGREES, DEGREES[:, [1, 0, 2]] - [0, 130, 0], SCAN / [2e3, 3e3, 1] + 47])
def test_degrees_are_known_without_a_label(rows):
    with pytest.raises(InputError, match="seem to be degrees.* Project the cloud"):
        read_scan(np.vstack([rows, np.zeros((50, 3))]))


@pytest.mark.parametrize("header", ["#Label,X/Longitude,Y/Latitude,Z/Altitude", "Label,x_lon,y_lat,z"])
def test_a_header_that_says_degrees_is_believed_however_flat(header, save):
    rows = "".join(f"G{row},{x:.8f},{y:.8f},100.5\n" for row, (x, y, _) in enumerate(DEGREES[:12]))
    with pytest.raises(InputError, match="a longitude and a latitude.* Project the cloud"):
        read_scan(save("a.txt", f"{header}\n{rows}"))


def test_lengths_are_not_taken_for_degrees(tmp_path):
    mast, line = featureless("pipe")[:, ::-1] * [0.3, 0.3, 10], featureless("line")[:, ::-1]
    labelled = [
        write_las(tmp_path / "a.las", SCAN, system=utm_wkt(32)),
        write_las(tmp_path / "b.las", SCAN + UTM, system=WGS84),
    ]
    for cloud in (mast + 40, line + 5, SCAN * 1e-6 + 9, *labelled):
        assert len(read_scan(cloud).points) >= 500


def test_moving_degrees_is_warned_about(tmp_path, warned):
    np.save(tmp_path / "a.npy", DEGREES)
    write_moved(tmp_path / "a.npy", POSE, tmp_path / "b.ply")
    assert "seem to be degrees" in warned()


@pytest.mark.parametrize("point_format", [1, 6])
def test_withheld_points_keep_their_row_numbers(point_format, points, tmp_path, warned):
    scan = read_scan(write_las(tmp_path / "a.las", points, point_format, 1e-4, withheld=[1, 0, 0] * 4))
    np.testing.assert_allclose(scan.points, points[np.arange(12) % 3 > 0])
    assert warned().endswith("4 of 12 points are withheld, and take no part")
    matched, _ = read_matches([[0, 0], [1, 0], [5, 0], [11, 0]], scan.rows, points)
    np.testing.assert_allclose(matched, points[[1, 5, 11]])


def test_a_moved_pcd_takes_the_targets_viewpoint(points, tmp_path, warned):
    def viewpoint(transform, target):
        write_moved(source, transform, tmp_path / "out.pcd", target=target)
        return (tmp_path / "out.pcd").read_bytes().partition(b"VIEWPOINT ")[2].partition(b"\n")[0].decode()

    source = write_pcd(tmp_path / "s.pcd", points, "10 0 1.5 0.6 0 0 0.8")
    assert viewpoint(SAME, None) == "10 0 1.5 0.6 0 0 0.8" and not warned()
    assert viewpoint(POSE, write_pcd(tmp_path / "t.pcd", points, "1 2 3 0 1 0 0")) == "1 2 3 0 1 0 0"
    assert viewpoint(POSE, write_las(tmp_path / "t.las", points)) == viewpoint(POSE, None) == "0 0 0 1 0 0 0"
    assert "without the source's VIEWPOINT" in warned()


def test_a_points_own_viewpoint_moves_with_it(save, tmp_path):
    write_moved(save("a.csv", "x,y,z,vp_x,vp_y,vp_z\n1.5,2,3,4,5,6\n"), POSE, tmp_path / "b.xyz")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "b.xyz")[3:], moved(np.array([4, 5, 6]), POSE))


def test_doubles_are_not_recommended_for_pcl(points, tmp_path, warned):
    far, source = np.eye(4), write_pcd(tmp_path / "s.pcd", points, "0 0 0 1 0 0 0")
    far[:3, 3] = UTM
    write_moved(source, far, tmp_path / "a.pcd")
    assert "for PCL, first shift the cloud to the origin" in warned()
    write_moved(source, far, tmp_path / "a.ply")
    assert warned().endswith("PCL's tools read those as zeros")


@pytest.mark.parametrize(
    ("colour", "expected"),
    [("0.2 0.4 1.0", (51, 102, 255)), ("1 0 0", (255, 0, 0)), ("9 8 200", (9, 8, 200))],
)
def test_xyzrgb_holds_colours(colour, expected, save, tmp_path):
    write_moved(save("a.xyzrgb", f"1.5 2.5 3.5 {colour}\n" * 3), POSE, tmp_path / "b.ply")
    assert PlyData.read(tmp_path / "b.ply")["vertex"].data[["red", "green", "blue"]][0].tolist() == expected


@pytest.mark.parametrize("faces", [0, 40])
@pytest.mark.parametrize("row", ["f8,f8,f8", "f4,f4,f4,u1", "f4,f4,f4,f4", "f4,f4,f4,f4,f4,f4"])
def test_a_ply_whose_rows_are_wider_than_declared_is_refused(row, faces, save):
    header = "ply\nformat binary_little_endian 1.0\nelement vertex 500\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += f"element face {faces}\nproperty list uchar int vertex_indices\nend_header\n"
    body = np.rec.fromarrays([*SCAN.T, *np.abs(SCAN.T)][: row.count(",") + 1], formats=row).tobytes()
    path = save("a.ply", header.encode() + body + (b"\3" + np.arange(3, dtype="<i4").tobytes()) * faces)
    for read in (read_points, read_cloud):
        with pytest.raises(InputError, match="header does not match its body"):
            read(path)


def test_a_shifted_body_is_refused_but_a_marker_for_missing_points_is_not(tmp_path):
    write_pcd(path := tmp_path / "a.pcd", np.vstack([SCAN, np.full((50, 3), 3.4e38)]), "0 0 0 1 0 0 0")
    assert len(read_points(path)) == 550
    header, _, body = path.read_bytes().partition(b"binary\n")
    path.write_bytes(header + b"binary\n" + body.replace(b"\n", b"\r\n"))
    with pytest.raises(InputError, match="header does not match its body"):
        read_points(path)


def test_quads_are_not_taken_for_wider_rows(save, points):
    header = "ply\nformat binary_little_endian 1.0\nelement vertex 12\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 12\nproperty list uchar int vertex_indices\nend_header\n"
    quads = (b"\4" + np.arange(4, dtype="<i4").tobytes()) * 12
    path = save("a.ply", header.encode() + points.astype("<f4").tobytes() + quads)
    np.testing.assert_array_equal(read_points(path), points)
