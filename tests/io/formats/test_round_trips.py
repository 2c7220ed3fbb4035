"""Headers and fields as writers vary them, moved, and read back without our readers.

Every value is kept or turned, or a warning names it.
"""

import contextlib
import csv
import re

import laspy
import numpy as np
import pytest
from laspy import ExtraBytesParams
from plyfile import PlyData, PlyElement
from support import moved, random_pose
from survey_files import UTM, system_of, utm_wkt, write_las

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.clouds import WRITE_SUFFIXES, read_cloud
from sdrsac_cli.io.moving import write_moved

COUNT = 9
CLOUD_SUFFIXES = [suffix for suffix in WRITE_SUFFIXES if suffix != ".stl"]  # which needs faces
KINDS = ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"]
COLOURS = ("red", "green", "blue")
NORMAL_SPELLINGS = ["n{}", "normal_{}", "Normal{}", "scalar_N{}"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def draw_values(rng, kind, shape=COUNT):
    kind = np.dtype(kind)
    if kind.kind == "f":
        return (rng.normal(size=shape) * 10.0 ** rng.integers(-3, 9)).astype(kind)
    return rng.integers(np.iinfo(kind).min, np.iinfo(kind).max, shape, kind, endpoint=True)


def draw_normals(rng):
    normals = rng.normal(size=(COUNT, 3))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def draw_points(rng):
    return rng.uniform(-40, 40, (COUNT, 3)) + pick(rng, [0, 1]) * UTM


def draw_las(rng, path):
    """Returns the path, and the coordinate system."""
    number = int(rng.integers(11))
    stored = {
        each.name: draw_values(rng, each.dtype) if each.dtype else rng.integers(each.max + 1, size=COUNT)
        for each in laspy.PointFormat(number).dimensions[3:]
    }
    extra = []
    for index in range(rng.integers(5)):
        kind, width = pick(rng, [*KINDS, "u8", "i8"]), pick(rng, [1, 1, 2, 3])
        values = draw_values(rng, kind, (COUNT, width))
        is_scaled, has_none = rng.random(2) < 0.5
        scales = rng.choice([0.01, 0.25, 1e-9], width) if is_scaled else None
        offsets = rng.choice([0, -100, 1e9], width) if is_scaled else None
        shape = kind if width == 1 else f"{width}{kind}"
        extra.append(
            ExtraBytesParams(
                f"field{'abcd'[index]}", shape, "", offsets, scales, values[0] if has_none else None
            )
        )
        stored[extra[-1].name] = values.squeeze()
    if rng.random() < 0.5:
        extra.append(ExtraBytesParams("Normal", pick(rng, ["3f4", "3f8"])))
        stored["Normal"] = draw_normals(rng)
    system = pick(rng, [None, utm_wkt(32) if number > 5 else 32632])
    step, version = pick(rng, [0.01, 1e-3, 2.5e-4]), pick(rng, [None, "1.4"])
    return write_las(
        path, draw_points(rng), number, step, system, int(rng.integers(2)), extra, version, **stored
    ), system


def draw_table(rng, folder):
    """A PLY, PCD, CSV or NumPy file, and its columns."""
    suffix, points = pick(rng, [".ply", ".ply", ".pcd", ".csv", ".npy"]), draw_points(rng)
    columns = dict(zip("xyz", points.T.astype(pick(rng, ["f4", "f8"])), strict=True))
    if rng.random() < 0.6:
        form = pick(rng, NORMAL_SPELLINGS)
        columns |= dict(zip(map(form.format, "xyz"), draw_normals(rng).T.astype("f4"), strict=True))
    if rng.random() < 0.6:
        kind = pick(rng, ["u1", "u2"])
        columns |= {name: draw_values(rng, kind) for name in COLOURS}
    for name in ("intensity", "classification", "gps_time", "label", "scalar_roughness"):
        if rng.random() < 0.5:
            columns[name] = draw_values(rng, pick(rng, KINDS))
    rows, path = np.rec.fromarrays(list(columns.values()), names=list(columns)), folder / f"source{suffix}"
    if suffix == ".ply":
        PlyData([PlyElement.describe(rows, "vertex")], byte_order=pick(rng, "<>")).write(path)
    elif suffix == ".npy":
        np.save(path, rows)
    elif suffix == ".csv":
        path.write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows.tolist()]))
    else:
        sizes, types = zip(*((str(v.itemsize), v.dtype.kind.upper()) for v in columns.values()), strict=True)
        header = f"FIELDS {' '.join(columns)}\nSIZE {' '.join(sizes)}\nTYPE {' '.join(types)}\n"
        path.write_bytes(f"{header}POINTS {COUNT}\nDATA binary\n".encode() + rows.tobytes())
    return path, columns


def key(name):
    """One spelling for a field that formats name differently."""
    name = re.sub(r"^scalar_|_", "", name.lower())
    return re.sub(r"^normal([xyz012])$", lambda found: "n" + "xyz"["xyz012".index(found[1]) % 3], name)


def by_key(columns):
    """One column for each value of a field."""
    parts = {name: np.reshape(values, (COUNT, -1)).T for name, values in columns.items()}
    return {
        key(name + (str(index) if len(each) > 1 else "")): part
        for name, each in parts.items()
        for index, part in enumerate(each)
    }


def load(path):
    if path.suffix in (".las", ".laz"):
        las = laspy.read(path)
        names = ["x", "y", "z", *list(las.point_format.dimension_names)[3:]]
        return by_key({name.removeprefix("original_"): np.array(las[name]) for name in names})
    if path.suffix == ".ply":
        rows = PlyData.read(path, mmap=False)["vertex"].data
        return by_key({name: rows[name] for name in rows.dtype.names})
    if path.suffix == ".e57":  # pye57 reads no extensions
        cloud = read_cloud(path)
        return by_key(dict(zip("xyz", cloud.points.T, strict=True)) | cloud.fields)
    return by_key({".pcd": load_pcd, ".obj": load_obj}.get(path.suffix, load_text)(path))


def load_obj(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    vertices, normals = (
        np.array([row[1:] for row in rows if row[0] == word], float).T for word in ("v", "vn")
    )
    values = [*vertices[:3], *np.rint(255 * vertices[3:])]
    columns = dict(zip((*"xyz", *COLOURS), values, strict=False))
    return columns | dict(zip(("nx", "ny", "nz"), normals, strict=False))


def load_pcd(path):
    header, _, body = path.read_bytes().partition(b"DATA binary\n")
    entries = {word: rest for word, *rest in map(str.split, header.decode().splitlines())}
    described = zip(*(entries[word] for word in ("FIELDS", "TYPE", "SIZE", "COUNT")), strict=True)
    rows = np.frombuffer(
        body, [(name, f"<{kind.lower()}{size}", (int(n),)) for name, kind, size, n in described]
    )
    columns = {name: rows[name] for name in rows.dtype.names}
    if "rgb" in columns:
        columns["blue"], columns["green"], columns["red"], _ = columns.pop("rgb").copy().view("u1").T
    return columns


def load_text(path):
    delimiter = {".csv": ",", ".tsv": "\t"}.get(path.suffix, " ")
    rows = list(csv.reader(path.read_text().removeprefix("# ").splitlines(), delimiter=delimiter))
    names = rows[0] if rows[0][0] == "x" else ["x", "y", "z", "intensity", *COLOURS]
    cells = zip(*rows[-COUNT:], strict=True)
    return {
        name: np.array([parse(cell) for cell in column], object)
        for name, column in zip(names, cells, strict=False)
    }


def parse(cell):
    with contextlib.suppress(ValueError):
        return int(cell)
    return float(cell)


def check(before, after, pose, warnings, tolerance):
    def vectors(columns, names):
        return np.column_stack([columns.pop(name) for name in names]).astype(float)

    np.testing.assert_allclose(vectors(after, "xyz"), moved(vectors(before, "xyz"), pose), 0, tolerance)
    for names in (("nx", "ny", "nz"), ("xt", "yt", "zt")):
        if names[0] in before and names[0] in after:
            expected = vectors(before, names) @ pose[:3, :3].T
            np.testing.assert_allclose(vectors(after, names), expected, 0, 1e-6 * np.abs(expected).max())
    named = {key(word) for word in re.findall(r"\w+", warnings)}
    for name, values in before.items():
        if name not in after:
            assert {name, name.rstrip("012")} & named or (name[0] == "n" and "normal" in named), name
        elif name in COLOURS and after[name].max() != values.max():
            wide, narrow = sorted([values.astype(int), after[name].astype(int)], key=np.max, reverse=True)
            assert (wide >> 8).tolist() == narrow.tolist(), name
            if after[name].max() <= 255 and "colour finer than 8 bits" not in warnings:  # as of PTS and OBJ
                assert after[f"original{name}"].tolist() == values.tolist(), name
        elif name == "intensity" and "originalintensity" in after:
            assert after["originalintensity"].tolist() == values.tolist()
        elif values.dtype == np.float32:
            assert after[name].astype("f4").tolist() == values.tolist(), name
        else:
            assert after[name].tolist() == values.tolist(), name


@pytest.fixture
def move(tmp_path, caplog, warned):
    """Move a file by a drawn pose. Gives the output, the pose and the warnings."""

    def run(source, suffix, seed):
        caplog.clear()
        pose, out, dropped = random_pose(seed, 1000), tmp_path / f"moved{suffix}", []
        try:
            write_moved(source, pose, out)
        except OutputError as refusal:  # then the user is told, and drops them
            write_moved(source, pose, out, drop=(dropped := re.findall(r"--drop (\S+)", str(refusal))))
        return out, pose, " ".join([warned(), *dropped])

    return run


@pytest.mark.parametrize("suffix", CLOUD_SUFFIXES)
def test_from_las(suffix, move, tmp_path):
    for seed in range(25):
        source, _ = draw_las(np.random.default_rng(seed), tmp_path / "source.las")
        out, pose, warnings = move(source, suffix, seed)
        tolerance = 0.0051 if suffix in (".las", ".laz") else 1e-4 if suffix == ".pcd" else 1e-8
        check(load(tmp_path / "source.las"), load(out), pose, warnings, tolerance)


@pytest.mark.parametrize("suffix", CLOUD_SUFFIXES)
def test_from_tables(suffix, move, tmp_path):
    for seed in range(40):
        source, columns = draw_table(np.random.default_rng(seed), tmp_path)
        out, pose, warnings = move(source, suffix, seed)
        check(
            by_key(columns),
            load(out),
            pose,
            warnings,
            1e-4 if suffix in (".ply", ".pcd", ".las", ".laz", ".e57") else 1e-8,
        )


@pytest.mark.parametrize("seed", range(40))
def test_las_to_las_keeps_the_header_and_every_stored_bit(seed, move, tmp_path):
    rng = np.random.default_rng(seed)
    source, system = draw_las(rng, tmp_path / "source.las")
    out, _, _ = move(source, pick(rng, [".las", ".laz"]), seed)
    before, after = laspy.read(source), laspy.read(out)
    assert after.point_format == before.point_format and after.header.version == before.header.version
    assert after.header.global_encoding.value == before.header.global_encoding.value
    assert system_of(out) == system and after.header.scales.tolist() == before.header.scales.tolist()
    for name in set(before.points.array.dtype.names) - {*"XYZ", "Normal", "x_t", "y_t", "z_t"}:
        assert after.points.array[name].tobytes() == before.points.array[name].tobytes(), name
    for old, new in zip(*(las.header.vlrs.get("ExtraBytesVlr") for las in (before, after)), strict=True):
        for a, b in zip(old.extra_bytes_structs, new.extra_bytes_structs, strict=True):
            np.testing.assert_equal([b.no_data, b.scale, b.offset], [a.no_data, a.scale, a.offset])
