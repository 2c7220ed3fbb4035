"""The grey level that registration gets from each format."""

import numpy as np
import pytest
from survey_files import write_e57, write_las

from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.shade import Shading, shade_of

POINTS = np.arange(1.0, 16).reshape(5, 3) ** 2
COLOURS = np.array([[0, 0, 0], [255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]])
LUMINANCE = [0, 76, 150, 29, 255]
INTENSITY = np.array([10, 10, 20, 60, 60])
STRETCHED = [0, 0, 51, 255, 255]
PTX_HEADER = "1\n5\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"


def channels(colours):
    return dict(zip(("red", "green", "blue"), colours.T, strict=True))


def lines(*columns, start=""):
    return "".join(start + " ".join(f"{v:g}" for v in row) + "\n" for row in np.column_stack(columns))


def shades(path):
    bare, full = read_cloud(path, with_fields=False), read_cloud(path)
    assert not bare.fields and np.array_equal(bare.shade, full.shade)
    assert bare.shade is None or bare.shade.dtype == np.uint8
    return None if bare.shade is None else bare.shade.tolist()


@pytest.mark.parametrize("white", [1, 255, 4095, 65535])
def test_colour_of_any_depth_outranks_intensity(white):
    fields = channels(COLOURS * (white / 255)) | {"intensity": INTENSITY}
    assert shade_of(POINTS, fields).tolist() == LUMINANCE


@pytest.mark.parametrize("name", ["intensity", "scalar_Intensity", "Reflectance", "reflectivity"])
def test_one_colour_throughout_gives_way_to_intensity(name):
    assert shade_of(POINTS, channels(COLOURS * 0 + 200) | {name: INTENSITY - 40.0}).tolist() == STRETCHED


def test_nothing_that_varies_is_no_shade():
    points = np.vstack([POINTS, [np.nan] * 3])  # a ray with no return differs, but is no point
    assert shade_of(points, {"intensity": np.array([5, 5, 5, 5, 5, 0]), "r": np.arange(6)}) is None
    assert shade_of(POINTS, {"intensity": np.full(5, np.nan), "label": INTENSITY}) is None


def test_reflectors_do_not_darken_the_rest_and_chunks_change_nothing():
    points, values = np.zeros((200_000, 3)), np.linspace(0, 1, 200_000)
    values[:500], values[500] = 1e6, np.nan
    shade = shade_of(points, {"intensity": values})
    assert (shade[0], shade[500], shade[-1]) == (255, 0, 255) and abs(int(shade[100_000]) - 127) <= 1
    shading = Shading()
    for chunk in np.array_split(values, 7):
        shading.add({"intensity": chunk}, len(chunk))
    assert np.array_equal(shading.finish(points), shade)


@pytest.mark.parametrize(("colours", "expected"), [(COLOURS, LUMINANCE), (COLOURS * 0, STRETCHED)])
def test_formats_with_colour_and_intensity(colours, expected, save, pcd_bytes, tmp_path):
    names = ("x", "y", "z", "scalar_Intensity", "red", "green", "blue")
    ply = "ply\nformat {} 1.0\nelement vertex 5\n" + "".join(f"property float {n}\n" for n in names)
    table = np.column_stack([POINTS, INTENSITY, colours])
    packed = [*POINTS.T, INTENSITY, colours @ [1 << 16, 1 << 8, 1]]
    rows = np.rec.fromarrays(packed, formats="f4,f4,f4,f4,u4", names="x,y,z,intensity,rgb")
    for path in (
        save("a.ply", ply.format("ascii") + "end_header\n" + lines(table)),
        save(
            "b.ply",
            (ply.format("binary_big_endian") + "end_header\n").encode() + table.astype(">f4").tobytes(),
        ),
        *(save(f"{kind}.pcd", pcd_bytes(rows, kind)) for kind in ("ascii", "binary", "binary_compressed")),
        save("a.csv", ("X Y Z Intensity R G B\n" + lines(table)).replace(" ", ",")),
        save("a.ptx", PTX_HEADER + lines(table)),
        write_las(tmp_path / "a.las", POINTS, 3, intensity=INTENSITY, **channels(colours)),
        write_las(tmp_path / "a.laz", POINTS, 7, intensity=INTENSITY, **channels(colours * 257)),
    ):
        assert shades(path) == expected, path


def test_formats_with_one_or_neither(save, tmp_path):
    assert shades(save("a.obj", lines(POINTS, COLOURS / 255, start="v "))) == LUMINANCE
    assert shades(save("a.bin", np.column_stack([POINTS, INTENSITY]).astype("<f4").tobytes())) == STRETCHED
    assert shades(save("a.txt", "x y z intensity\n" + lines(POINTS).replace("\n", " high\n"))) is None
    assert shades(save("b.obj", lines(POINTS, start="v "))) is None
    assert shades(write_las(tmp_path / "a.las", POINTS)) is None


def test_each_scan_of_an_e57_has_its_own_depth_of_colour(tmp_path):
    scans = [{"points": POINTS, "colours": COLOURS * step, "range": (0, 255 * step)} for step in (1, 257)]
    path = write_e57(tmp_path / "a.e57", [*scans, {"points": POINTS}])
    assert shades(path) == LUMINANCE * 2 + [128] * 5
    assert shades(f"{path}#3") is None
