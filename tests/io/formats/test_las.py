"""What a LAS file's numbers mean survives moving and merging. Outputs are read back with laspy."""

import os
import struct
from contextlib import nullcontext

import laspy
import numpy as np
import pytest
from laspy import ExtraBytesParams
from plyfile import PlyData
from support import moved, random_pose
from survey_files import UTM, system_of, utm_wkt, write_e57, write_las

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.formats.panics import unprinted_panics
from sdrsac_cli.io.frames import named_system
from sdrsac_cli.io.moving import write_moved
from sdrsac_cli.multiway.merged import write_merged
from sdrsac_cli.scans import read_scan

SAME, POSE = np.eye(4), random_pose(5, 10)
UP = np.tile([0.0, 0.6, 0.8], (12, 1))


def height(scale=0.01, none=None):
    return [ExtraBytesParams("height", "i4", "above ground", [0.0], [scale], none and [none])]


def merge(out, *files):
    write_merged(out, {number: (file, SAME) for number, file in enumerate(files)}, None)
    return laspy.read(out) if out.suffix == ".las" else PlyData.read(out)["vertex"]


def description(las, index=0):
    return las.header.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs[index]


def test_a_scaled_field_keeps_its_value_its_no_data_and_a_true_range(points, tmp_path, warned):
    stored = [1234, -9999, *range(10)]
    source = write_las(tmp_path / "a.las", points, extra=height(none=-9999), height=stored)
    write_moved(source, POSE, tmp_path / "b.laz")
    las = laspy.read(tmp_path / "b.laz")
    assert las.points.array["height"].tolist() == stored and las["height"][0] == 12.34
    found = description(las)
    assert (found.no_data[0], found.min[0], found.max[0]) == (-9999, 0, 12.34)
    assert found.description == b"above ground" and not warned()

    write_moved(source, POSE, tmp_path / "b.ply")
    assert PlyData.read(tmp_path / "b.ply")["vertex"]["height"][0] == 12.34
    assert "-99.99 in height means no data" in warned()


@pytest.mark.parametrize("suffix", [".las", ".ply", ".csv"])
def test_a_normal_of_three_values_turns(suffix, points, tmp_path):
    source = write_las(tmp_path / "a.las", points, extra=[ExtraBytesParams("Normal", "3f4")], Normal=UP)
    write_moved(source, POSE, out := tmp_path / f"b{suffix}")
    fields = read_cloud(out).fields
    found = laspy.read(out)["Normal"] if suffix == ".las" else np.transpose([fields["n" + a] for a in "xyz"])
    np.testing.assert_allclose(found, UP @ POSE[:3, :3].T, 0, 1e-6)


def test_packed_normals_stay_packed_and_missing_ones_stay_missing(points, tmp_path):
    normal = ExtraBytesParams("normal", "3i2", "", [0] * 3, [1e-4] * 3, [-32768] * 3)
    stored = np.vstack([np.rint(UP[1:] * 1e4), [-32768] * 3])
    write_moved(
        write_las(tmp_path / "a.las", points, extra=[normal], normal=stored), POSE, tmp_path / "b.las"
    )
    found = laspy.read(tmp_path / "b.las").points.array["normal"]
    np.testing.assert_allclose(found[:-1], stored[:-1] @ POSE[:3, :3].T, 0, 0.51)
    assert found.dtype == np.int16 and found[-1].tolist() == [-32768] * 3


def test_waveforms_are_copied_or_no_longer_claimed(points, tmp_path, warned):
    def claims(name):
        write_moved(source, POSE, tmp_path / name)
        return laspy.read(tmp_path / name).header.global_encoding.waveform_data_packets_external

    source = write_las(tmp_path / "a.las", points, 9, flags=4)
    (tmp_path / "a.wdp").write_bytes(b"samples")
    assert claims("b.las") and claims("b.las") and claims("a.laz") and not warned()
    assert (tmp_path / "b.wdp").read_bytes() == (tmp_path / "a.wdp").read_bytes() == b"samples"

    (tmp_path / "c.wdp").write_bytes(b"another scan's")
    assert not claims("c.las") and "another c.wdp is in the way" in warned()
    assert (tmp_path / "c.wdp").read_bytes() == b"another scan's"
    assert not merge(tmp_path / "m.las", source, source).header.global_encoding.waveform_data_packets_external
    (tmp_path / "a.wdp").unlink()
    assert not claims("d.las") and warned().endswith("waveform samples")


@pytest.mark.parametrize("own", [(6, utm_wkt(33)), (3, 32633), (1, None), None], ids=str)
@pytest.mark.parametrize("target", [(6, utm_wkt(32)), (1, 32632), "e57"], ids=str)
def test_a_moved_cloud_takes_the_targets_system(own, target, points, tmp_path, warned):
    np.save(source := tmp_path / "a.npy", points)
    if own:
        source = write_las(tmp_path / "a.las", points, own[0], system=own[1])
    if target == "e57":
        onto, system = write_e57(tmp_path / "t.e57", [{"points": points}], utm_wkt(32)), utm_wkt(32)
    else:
        onto, system = write_las(tmp_path / "t.las", points, target[0], system=target[1]), target[1]
    write_moved(source, POSE, tmp_path / "b.laz", target=onto)
    assert system_of(tmp_path / "b.laz") == system
    breaks_the_standard = system == 32632 and own and own[0] == 6
    assert ("only as GeoTIFF keys" in warned()) if breaks_the_standard else not warned()


def test_a_system_that_cannot_be_known_is_warned_about(points, tmp_path, warned):
    source, out = write_las(tmp_path / "a.las", points, system=utm_wkt(33)), tmp_path / "b.las"
    write_moved(source, SAME, out)
    assert system_of(out) == utm_wkt(33) and not warned()
    write_moved(source, POSE, out)
    assert (
        system_of(out) == utm_wkt(33)
        and "keeps the source's coordinate system, WGS 84 / UTM zone 33N" in warned()
    )
    write_moved(source, POSE, out, target=write_las(tmp_path / "local.las", points))
    assert system_of(out) is None and "local.las, which names none" in warned()
    write_moved(source, POSE, tmp_path / "b.ply")
    assert warned().endswith("cannot hold: the coordinate system (WGS 84 / UTM zone 33N)")


@pytest.mark.parametrize(("first", "second"), [(6, 7), (7, 6), (3, 1), (1, 6), (6, 3), (8, 10), (6, None)])
def test_a_merge_keeps_the_first_scans_system_and_time_type(first, second, points, tmp_path):
    system, times = utm_wkt(32) if first > 5 else 32632, 3e8 + np.arange(12)
    one = write_las(tmp_path / "a.las", points + UTM, first, system=system, flags=1, gps_time=times)
    np.savetxt(other := tmp_path / "b.txt", np.column_stack([points + UTM, times]), header="x y z GpsTime")
    if second:
        other = write_las(tmp_path / "b.las", points + UTM, second, flags=1, gps_time=times)
    las = merge(tmp_path / "m.las", one, other)
    assert system_of(tmp_path / "m.las") == system and las.header.global_encoding.gps_time_type == 1
    assert las.header.global_encoding.wkt == (las.point_format.id > 5)
    assert las.gps_time.tolist() == 2 * times.tolist()


@pytest.mark.parametrize(
    ("system", "is_mixed"),
    [
        ("EPSG:26910+6360", True),
        ("EPSG:2227+5703", True),
        ("EPSG:2227+8228", False),  # the two kinds of foot
        ("EPSG:25832+7837", False),
        ('PROJCS["a",UNIT["foot",0.3048],VERTCS["b",UNIT["US survey foot",1.0]]]', False),
        ({3072: 26910, 3076: 9001, 4099: 9002}, True),
        ({3072: 26910, 4096: 6360}, True),
        ({3072: 2227, 4099: 9003}, False),
    ],
    ids=str,
)
def test_heights_in_another_unit_than_the_plan_are_refused(system, is_mixed, points, tmp_path):
    wkt = isinstance(system, str) and named_system(system).wkt
    path = write_las(tmp_path / "a.las", points, 1, system=wkt or system, version="1.4")
    np.testing.assert_allclose(read_cloud(path).points, points, 0, 1e-3)
    with pytest.raises(InputError, match="heights in another unit") if is_mixed else nullcontext():
        read_scan(path)


def test_a_merge_takes_the_finest_step(points, tmp_path):
    coarse, fine = np.round(points + UTM, 2), points + UTM + 0.0003
    las = merge(
        tmp_path / "m.las",
        write_las(tmp_path / "a.las", coarse, step=0.01),
        write_las(tmp_path / "b.las", fine, step=1e-4),
    )
    assert las.header.scales.tolist() == [1e-4] * 3
    np.testing.assert_allclose(las.xyz, np.vstack([coarse, fine]), 0, 1e-8)


@pytest.mark.parametrize("scale", [1, 0.001])
def test_steps_follow_a_turn_and_a_change_of_unit(scale, points, tmp_path):
    on_its_side = np.diag([scale] * 3 + [1.0]) @ np.eye(4)[[1, 2, 0, 3]]
    source = write_las(tmp_path / "a.las", points, step=np.array([0.01, 0.01, 1e-4]))
    write_moved(source, on_its_side, tmp_path / "b.las")
    expected = moved(laspy.read(source).xyz, on_its_side)
    np.testing.assert_allclose(laspy.read(tmp_path / "b.las").xyz, expected, 0, 1e-9)


def test_a_merge_of_two_time_types_says_so(points, tmp_path, warned):
    standard, week = (write_las(tmp_path / f"{flags}.las", points, flags=flags) for flags in (1, 0))
    merge(tmp_path / "m.las", standard, standard)
    assert not warned()
    merge(tmp_path / "m.las", standard, week)
    assert "GPS week time in scan 1" in warned()


def test_a_merge_reconciles_scales_and_no_data(points, tmp_path):
    def scan(name, scale, none):
        return write_las(tmp_path / name, points, extra=height(scale, none), height=[none, *[1234] * 11])

    first = scan("a.las", 0.01, -9999)
    las = merge(tmp_path / "m.las", first, scan("b.las", 0.01, -9999))
    assert las.points.array["height"][11:14].tolist() == [1234, -9999, 1234]
    assert description(las).no_data[0] == -9999 and las["scan"][11:14].tolist() == [0, 1, 1]
    las = merge(tmp_path / "m.las", first, scan("b.las", 0.0001, -1))
    np.testing.assert_allclose(las["height"][[0, 1, 12, 13]], [np.nan, 12.34, np.nan, 0.1234])


def test_a_merge_leaves_colours_of_one_scale_alone(points, tmp_path):
    source = write_las(tmp_path / "a.las", points, 7, red=[200] * 12)
    assert set(merge(tmp_path / "m.las", source, source).red) == {200}


@pytest.mark.parametrize("suffix", [".las", ".ply"])
def test_withheld_points_stay_withheld_beside_a_scan_without_the_flag(suffix, points, tmp_path):
    flags = [1, 0, 0] * 4
    np.save(tmp_path / "a.npy", points)
    cloud = merge(
        tmp_path / f"m{suffix}", tmp_path / "a.npy", write_las(tmp_path / "b.las", points, withheld=flags)
    )
    assert np.array(cloud["withheld"]).tolist() == [0] * 12 + flags


@pytest.mark.parametrize(("point_format", "channels"), [(4, {}), (9, {"scanner_channel": [0, 1, 2] * 4})])
def test_waveform_fields_that_lazrs_damages_are_not_compressed(
    point_format, channels, points, tmp_path, warned
):
    sizes = np.arange(12) ** 3
    source = write_las(tmp_path / "a.las", points, point_format, wavepacket_size=sizes, **channels)
    write_moved(source, POSE, tmp_path / "b.laz")
    assert read_cloud(tmp_path / "b.laz").fields["wavepacket_size"].tolist() == sizes.tolist()
    assert not laspy.read(tmp_path / "b.laz").header.are_points_compressed and "uncompressed" in warned()


def test_extra_bytes_survive_a_damaged_description(points, tmp_path):
    write_las(source := tmp_path / "a.las", points, extra=height(), height=7)
    length = b"\4\0" + (192).to_bytes(2, "little")
    source.write_bytes(source.read_bytes().replace(length, b"\4\0" + (191).to_bytes(2, "little"), 1))
    write_moved(source, POSE, tmp_path / "b.las")
    assert laspy.read(tmp_path / "b.las")["ExtraBytes"].tolist() == [[7, 0, 0, 0]] * 12


def test_a_panic_of_the_decoder_is_one_line(samples, save, capfd):
    colour, point = (struct.pack("<3H", kind, 6, 2) for kind in (8, 6))  # an item's type, size and version
    with pytest.raises(InputError, match="a.laz: .* the LAZ decoder cannot read$"):
        read_cloud(save("a.laz", samples["packed.laz"].replace(colour, point)))
    with unprinted_panics():
        os.write(2, b"from another thread")
    assert capfd.readouterr().err == "from another thread"
