"""Any cloud inside gzip."""

import gzip
import tempfile

import numpy as np
import pytest
from survey_files import utm_wkt, write_e57

from sdrsac_cli.errors import InputError
from sdrsac_cli.io import gzipped
from sdrsac_cli.io.clouds import read_cloud, read_frame, read_points, split_scans
from sdrsac_cli.runtime.scan_names import stem_of, suffix_of


@pytest.fixture(autouse=True)
def leaves_nothing_behind(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


def test_every_format_reads_as_it_does_unpacked(samples, save):
    for name, content in samples.items():
        plain, packed = (
            read_cloud(save(name, content)),
            read_cloud(save(f"{name}.GZ", gzip.compress(content))),
        )
        assert np.array_equal(plain.points, packed.points) and list(plain.fields) == list(packed.fields)


def test_the_content_outranks_the_name(samples, points, save):
    assert np.array_equal(read_points(save("a.xyz.gz", samples["bare.xyz"])), points)
    assert np.array_equal(read_points(save("a.gz", gzip.compress(samples["plain.las"]))), points)


def test_scans_and_frames_inside(points, save, tmp_path):
    write_e57(plain := tmp_path / "a.e57", [{"points": points}, {"points": points + 1}], utm_wkt(32))
    path = save("a.e57.gz", gzip.compress(plain.read_bytes()))
    assert np.array_equal(read_points(split_scans(path)[1]), points + 1)
    assert read_frame(path).system.name == "WGS 84 / UTM zone 32N"


def test_messages_name_the_users_file(samples, save, warned):
    read_cloud(path := save("a.fcsv.gz", gzip.compress(samples["slicer.fcsv"].replace(b"LPS", b"RAS"))))
    assert warned().startswith(f"{path}: is in RAS")
    whole = gzip.compress(samples["bare.xyz"])
    for name, content, cause in (
        ("a.xyz.gz", whole[:-12], "is truncated"),
        ("a.xyz.gz", whole[:-8] + bytes(8), "is truncated or damaged.*CRC"),
        ("a.xyz.gz", gzip.compress(b""), "the file is empty"),
        ("a.tar.gz", whole, "is an archive"),
    ):
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            read_cloud(save(name, content))


def test_the_unpacked_size_is_limited(save, monkeypatch):
    monkeypatch.setattr(gzipped, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_cloud(save("a.xyz.gz", gzip.compress(b"1 2 3\n" * 200_000)))


def test_names():
    names = ("d/a.b.PLY.gz", "a.mrk.json", "a.e57.gz#2", "a.b.json", "a#2.ply", "a")
    assert list(map(stem_of, names)) == ["a.b", "a", "a#2", "a.b", "a#2", "a"]
    assert list(map(suffix_of, names[:2])) == [".ply", ".mrk.json"]
