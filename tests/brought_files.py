"""GeoTIFF, GLB, OFF and 3D Slicer files, each built from its specification."""

import json
import struct

import numpy as np
from rasterio import Affine, MemoryFile

GRID = Affine(2, 0, 500_000, 0, -2, 5_400_000)
FCSV_HEADER = (
    "# Markups fiducial file version = 5.6\n# CoordinateSystem = {}\n"
    "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
)
_COMPONENTS = {"i2": 5122, "u1": 5121, "u2": 5123, "u4": 5125, "f4": 5126}


def tiff_bytes(cells, transform=GRID, crs="EPSG:25832", mask=None, properties=None, **options):
    bands = cells.reshape(-1, *cells.shape[-2:])
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with MemoryFile() as file:
        with file.open(
            driver="GTiff", dtype=bands.dtype, transform=transform, crs=crs, **size, **options
        ) as out:
            for name, value in (properties or {}).items():
                setattr(out, name, value)
            out.write(bands)
            if mask is not None:
                out.write_mask(mask)
        return file.read()


def glb_bytes(meshes, nodes=None, roots=(0,), edit=lambda description: None):
    """Each mesh is a list of primitives: arrays by attribute, and perhaps `indices` and a `mode`."""
    data, views, accessors = bytearray(), [], []

    def stored(values):
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": values.nbytes})
        data.extend(values.tobytes() + bytes(-values.nbytes % 4))
        shape = "SCALAR" if values.ndim == 1 else f"VEC{values.shape[1]}"
        kind = _COMPONENTS[values.dtype.str[1:]]
        accessors.append(
            {"bufferView": len(accessors), "componentType": kind, "count": len(values), "type": shape}
        )
        return len(accessors) - 1

    def primitive(given):
        made = {"attributes": {name: stored(values) for name, values in given.items() if name.isupper()}}
        made |= {"indices": stored(np.ravel(given["indices"]).astype("u4"))} if "indices" in given else {}
        return made | {"mode": given.get("mode", 4)}

    description = {
        "asset": {"version": "2.0"},
        "meshes": [{"primitives": list(map(primitive, mesh))} for mesh in meshes],
        "nodes": nodes or [{"mesh": 0}],
        "scenes": [{"nodes": list(roots)}],
        "bufferViews": views,
        "accessors": accessors,
        "buffers": [{"byteLength": len(data)}],
    }
    edit(description)
    text = json.dumps(description).encode()
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN") + data
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def off_text(vertices, faces, keyword="OFF\n"):
    rows = [*np.asarray(vertices).tolist(), *([len(face), *face] for face in faces)]
    return f"{keyword}{len(vertices)} {len(faces)} 0\n" + "".join(
        " ".join(map(str, row)) + "\n" for row in rows
    )


def fcsv_text(points, system="LPS"):
    rows = (f"{i},{x},{y},{z},0,0,0,1,1,1,0,F-{i},,,2,0\n" for i, (x, y, z) in enumerate(points.tolist(), 1))
    return FCSV_HEADER.format(system) + "".join(rows)


def markups_text(points, system="LPS"):
    marks = [{"label": f"F-{i}", "position": point} for i, point in enumerate(points.tolist(), 1)]
    return json.dumps({"markups": [{"type": "Fiducial", "coordinateSystem": system, "controlPoints": marks}]})
