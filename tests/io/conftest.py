"""Small files of each format, written without sdrsac's own writers."""

import io
import logging
import struct

import laspy
import lzf
import numpy as np
import pytest
from brought_files import fcsv_text, glb_bytes, markups_text, off_text


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def warned(caplog):
    """A function that gives the warnings so far."""
    caplog.set_level(logging.WARNING, "sdrsac_cli")
    return lambda: "\n".join(caplog.messages)


@pytest.fixture(scope="session")
def points():
    """Exact in float32, and in four decimals."""
    return np.random.default_rng(0).integers(-400, 400, (12, 3)) / 16


@pytest.fixture(scope="session")
def pcd_bytes():
    def encode(rows, encoding, height=1):
        kinds = [rows.dtype[name] for name in rows.dtype.names]
        header = (
            f"# .PCD v0.7\nVERSION 0.7\nFIELDS {' '.join(rows.dtype.names)}\n"
            f"SIZE {' '.join(str(kind.base.itemsize) for kind in kinds)}\n"
            f"TYPE {' '.join(kind.base.kind.upper() for kind in kinds)}\n"
            f"COUNT {' '.join(str(int(np.prod(kind.shape))) for kind in kinds)}\n"
            f"WIDTH {len(rows) // height}\nHEIGHT {height}\nVIEWPOINT 0 0 0 1 0 0 0\n"
            f"POINTS {len(rows)}\nDATA {encoding}\n"
        ).encode()
        if encoding == "binary":
            return header + rows.tobytes()
        if encoding == "ascii":
            cells = ([str(value) for field in row for value in np.ravel(field)] for row in rows)
            return header + "".join(" ".join(row) + "\n" for row in cells).encode()
        data = b"".join(rows[name].tobytes() for name in rows.dtype.names)
        packed = lzf.compress(data, 2 * len(data) + 16)
        return header + struct.pack("<II", len(packed), len(data)) + packed

    return encode


@pytest.fixture(scope="session")
def las_bytes():
    def encode(points, compress=False, point_format=3, offsets=(0, 0, 0), **dimensions):
        header = laspy.LasHeader(point_format=point_format, version="1.4" if point_format > 5 else "1.2")
        header.scales, header.offsets = np.full(3, 1e-4), np.array(offsets, float)
        header.vlrs.append(laspy.VLR("survey", 7, "kept", b"notes"))
        cloud = laspy.LasData(header)
        cloud.x, cloud.y, cloud.z = points.T
        for name, values in dimensions.items():
            cloud[name] = values
        cloud.write(stream := io.BytesIO(), do_compress=compress)
        return stream.getvalue()

    return encode


@pytest.fixture(scope="session")
def samples(points, pcd_bytes, las_bytes):
    """`points` in each format, by file name."""

    def lines(form):
        return "".join(form.format(*point, i=index) + "\n" for index, point in enumerate(points.tolist()))

    def ply(encoding):
        return (
            f"ply\nformat {encoding} 1.0\ncomment a mesh\nelement vertex 12\nproperty float x\n"
            "property float y\nproperty float z\nproperty uchar label\nelement face 2\n"
            "property list uchar int vertex_indices\nend_header\n"
        ).encode()

    vertices = b"".join(struct.pack("<3fB", *point, 7) for point in points)
    rows = np.rec.fromarrays([*points.T, np.arange(12) * 70_000], formats="f4,f4,f4,u4", names="x,y,z,rgb")
    np.save(array := io.BytesIO(), np.column_stack([points, points[:, 0]]))
    pose = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"
    corners = points.reshape(4, 3, 3)
    facet = "facet normal 0 0 0\n outer loop\n" + "  vertex {} {} {}\n" * 3 + " endloop\nendfacet\n"
    files = {
        "ascii.ply": ply("ascii") + (lines("{} {} {} {i}") + "3 0 1 2\n4 0 1 2 3\n").encode(),
        "triangles.ply": ply("binary_little_endian") + vertices + struct.pack("<B3i", 3, 0, 1, 2) * 2,
        "polygons.ply": ply("binary_little_endian")
        + vertices
        + struct.pack("<B3iB4i", 3, 0, 1, 2, 4, 0, 1, 2, 3),
        **{f"{kind}.pcd": pcd_bytes(rows, kind) for kind in ("ascii", "binary", "binary_compressed")},
        "bare.xyz": lines("{} {} {} 10 {i} 200"),
        "named.csv": "Survey\nid,x,y,z,code\n" + lines('{i},{},{},{},"a, b"'),
        "german.txt": ("Nr;X;Y;Z\n" + lines("{i};{};{};{}").replace(".", ",")).encode("utf-16"),
        "cloudcompare.asc": "//X Y Z Nx Ny Nz\n12\n" + lines("{} {} {} 0 0.6 0.8"),
        "leica.pts": "12\n" + lines("{} {} {} -{i} 1 2 3"),
        "leica.ptx": "3\n4\n" + pose + lines("{} {} {} 0.5 1 2 3"),
        "mesh.obj": lines("v {} {} {}") + "vn 0 0 1\nf 1//1 2//1 -1//1\n",
        "ascii.stl": "solid a part\n"
        + "".join(facet.format(*each.ravel()) for each in corners)
        + "endsolid\n",
        "binary.stl": b"solid, yet binary".ljust(80)
        + struct.pack("<I", 4)
        + b"".join(struct.pack("<12fH", 0, 0, 0, *each.ravel(), 0) for each in corners),
        "mesh.off": off_text(points, [[0, 1, 2], [0, 1, 2, 3]]),
        "scene.glb": glb_bytes([[{"POSITION": points.astype("f4"), "indices": range(12)}]]),
        "slicer.fcsv": fcsv_text(points),
        "slicer.mrk.json": markups_text(points),
        "bare.dat": lines("{} {} {}"),
        "array.npy": array.getvalue(),
        "kitti.bin": np.column_stack([points, np.full(12, 0.5)]).astype("<f4").tobytes(),
        "plain.las": las_bytes(points),
        "packed.laz": las_bytes(points, compress=True),
        "layered.laz": las_bytes(points, compress=True, point_format=7),
    }
    return {name: each.encode() if isinstance(each, str) else each for name, each in files.items()}
