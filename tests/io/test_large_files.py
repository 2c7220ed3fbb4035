"""A large file is read in parts, or on several threads, and gives what it would give whole."""

import hashlib
import struct
import tracemalloc

import laspy
import lazrs
import numpy as np
import pytest
from scipy.spatial import KDTree
from survey_files import write_las

from sdrsac_cli.batch.fingerprints import fingerprint
from sdrsac_cli.errors import InputError
from sdrsac_cli.io import summary
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud, write_cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, holds
from sdrsac_cli.io.formats import ptx

COUNT = 140_000  # three parts, or three of LAZ's chunks


def painted(count=COUNT):
    rng = np.random.default_rng(0)
    fields = {name: rng.integers(256, size=count, dtype=np.uint8) for name in COLOURS}
    fields |= {name: rng.uniform(-1, 1, count).round(3) for name in NORMALS}
    return Cloud(rng.uniform(1, 50, (count, 3)).round(3), fields)


def as_text(path, cloud):
    names, count = [*"xyz", *cloud.fields], len(cloud.points)
    properties = "".join(f"property {'uchar' if n in COLOURS else 'double'} {n}\n" for n in names)
    header = {
        ".ply": f"ply\nformat ascii 1.0\nelement vertex {count}\n{properties}end_header",
        ".pcd": f"FIELDS {' '.join(names)}\nSIZE{' 8' * len(names)}\nPOINTS {count}\nDATA ascii",
        ".txt": " ".join(names),
    }[path.suffix]
    np.savetxt(
        path, np.column_stack([cloud.points, *cloud.fields.values()]), "%g", header=header, comments=""
    )


@pytest.mark.parametrize("name", ["binary.ply", "binary.pcd", "text.ply", "text.pcd", "text.txt"])
def test_parts_give_the_points_shade_and_normals_of_the_whole(name, tmp_path):
    cloud, path = painted(), tmp_path / name
    as_text(path, cloud) if name.startswith("text") else write_cloud(cloud, path)
    whole, parted = read_cloud(path), read_cloud(path, with_fields=False)
    np.testing.assert_allclose(whole.points, cloud.points, 1e-7)  # PCD is written in single precision
    np.testing.assert_array_equal(parted.points, whole.points)
    assert whole.shade.std() > 10 and whole.normals.any() and not parted.fields
    np.testing.assert_array_equal(parted.shade, whole.shade)
    np.testing.assert_array_equal(parted.normals, whole.normals)


def test_a_wide_file_costs_little_more_than_its_points(tmp_path):
    write_cloud(painted(1_000_000), path := tmp_path / "a.ply")
    tracemalloc.start()
    try:
        count = len(read_cloud(path, with_fields=False).points)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak / count < 45


def test_a_text_that_ends_in_a_later_part_tells_all_its_rows(tmp_path):
    as_text(path := tmp_path / "a.ply", painted(70_000))
    path.write_text(path.read_text().replace("vertex 70000", "vertex 70005"))
    with pytest.raises(InputError, match="claims 70,005 rows, but it holds 70,000"):
        read_cloud(path, with_fields=False)


def test_a_late_gap_in_a_column_of_numbers_costs_only_its_own_shade(tmp_path):
    rows = [f"{n}.5,{n % 7}.5,{n % 11}.5,{'' if n == 9000 else n % 200}\n" for n in range(10_000)]
    (path := tmp_path / "a.csv").write_text("x,y,z,intensity\n" + "".join(rows))
    shade = read_cloud(path, with_fields=False).shade
    np.testing.assert_array_equal(shade, read_cloud(path).shade)
    assert shade[8999] == 255


def test_a_late_misfit_is_found():
    values = np.zeros(COUNT)
    assert holds(np.uint8, values)
    values[-1] = 256
    assert not holds(np.uint8, values)


def survey(path, point_format):
    rng = np.random.default_rng(0)
    fields = {"intensity": rng.integers(4000, size=COUNT), "withheld": rng.random(COUNT) < 0.01}
    fields |= {"gps_time": rng.random(COUNT), "classification": rng.integers(9, size=COUNT)}
    fields |= {"scanner_channel": rng.integers(3, size=COUNT)} if point_format >= 6 else {}
    return write_las(path, painted().points, point_format, **fields)


@pytest.mark.parametrize("point_format", [1, 6])
def test_laz_is_the_same_on_any_threads_and_without_its_other_fields(point_format, tmp_path, monkeypatch):
    source, written = survey(tmp_path / "a.laz", point_format), []
    plain = read_cloud(survey(tmp_path / "a.las", point_format))
    for threads in "12":
        monkeypatch.setenv("RAYON_NUM_THREADS", threads)
        write_cloud(whole := read_cloud(source), out := tmp_path / f"{threads}.laz")
        written.append(laspy.read(out).points.array)
        for cloud in (whole, read_cloud(source, with_fields=False)):
            for part in ("points", "shade", "withheld"):
                np.testing.assert_array_equal(getattr(cloud, part), getattr(plain, part))
    np.testing.assert_array_equal(*written)


@pytest.mark.parametrize("point_format", [1, 6])
def test_a_false_table_of_chunks_is_not_followed(point_format, tmp_path, monkeypatch):
    monkeypatch.setenv("RAYON_NUM_THREADS", "2")
    expected = read_cloud(survey(path := tmp_path / "a.laz", point_format)).points
    with open(path, "r+b") as file:
        header = laspy.LasHeader.read_from(file)
        file.seek(header.offset_to_point_data)
        file.seek(*struct.unpack("<q", file.read(8)))
        description = lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data)
        lazrs.write_chunk_table(file, [(50_000, 10**9)] * 3, description)
    np.testing.assert_array_equal(read_cloud(path).points, expected)


def write_ptx(path, scans, encoding="utf-8", newline="\n"):
    header = "1\n{}\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"
    text = "".join(header.format(len(s)) + "".join(f"{x} {y} {z} 0.5\n" for x, y, z in s) for s in scans)
    path.write_text(text, encoding, newline=newline)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8", "\r\n"), ("utf-16", "\r\n")])
def test_the_scans_of_a_ptx_are_passed_once_in_any_order(encoding, newline, tmp_path, monkeypatch):
    scans = np.split(painted(20_000).points, [5000, 5003, 12_000])
    write_ptx(path := tmp_path / "a.ptx", scans, encoding, newline)
    skipped, skip = [], ptx._skip_grid
    monkeypatch.setattr(ptx, "_skip_grid", lambda lines, count: skipped.append(skip(lines, count)))
    for number in (3, 4, 2, 1, 3, 4):
        np.testing.assert_array_equal(read_cloud(f"{path}#{number}").points, scans[number - 1])
    assert skipped == [5000, 3]
    with pytest.raises(InputError, match="has no scan 6: it holds 4"):
        read_cloud(f"{path}#6")
    write_ptx(path, scans[:0:-1], encoding, newline)
    np.testing.assert_array_equal(read_cloud(f"{path}#3").points, scans[1])


def test_a_file_is_hashed_once_for_all_its_scans(tmp_path, monkeypatch):
    write_ptx(path := tmp_path / "a.ptx", np.split(painted(30).points, 3))
    expected, made, sha256 = hashlib.sha256(path.read_bytes()).hexdigest(), [], hashlib.sha256
    monkeypatch.setattr(hashlib, "sha256", lambda: made.append(1) or sha256())
    found = [fingerprint(path.with_name(f"a.ptx#{number}")).sha256 for number in (1, 2, 3)]
    assert found == [f"{expected}#{number}" for number in (1, 2, 3)] and len(made) == 1


def test_the_faces_of_a_long_obj_keep_their_order(tmp_path):
    faces = np.random.default_rng(0).integers(3, size=(10_000, 3))
    lines = [
        f"f {a}/1 {b}/1 {c}" if row == 9000 else f"f {a} {b} {c}" for row, (a, b, c) in enumerate(faces + 1)
    ]
    (path := tmp_path / "a.obj").write_text("\n".join(["v 0 0 0", "v 1 0 0", "v 0 1 0", *lines]))
    np.testing.assert_array_equal(read_cloud(path).polygons, faces)


def test_the_spacing_is_that_among_all_points(monkeypatch):
    monkeypatch.setattr(summary, "_TREE_POINTS", 1000)
    points = np.random.default_rng(0).random((9000, 3))
    points = points[np.argsort(points[:, 0])]
    expected = np.median(KDTree(points).query(points, 2)[0][:, 1])
    assert summary.summarise(Cloud(np.vstack([points, points])))["spacing"] == pytest.approx(expected)
