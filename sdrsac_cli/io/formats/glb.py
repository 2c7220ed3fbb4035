"""Binary glTF, through trimesh: every mesh and point set of the scene, each where its node puts it."""

import io
import json
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from trimesh.exchange import gltf

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields, named
from sdrsac_cli.io.files import MAX_POINTS, Malformed, PathLike, quoted
from sdrsac_cli.io.normals import normals_of
from sdrsac_cli.io.shade import shade_of

_HEADER = struct.Struct("<4sIII4s")  # magic, version, length; the first chunk's length and type
_HARMLESS_EXTENSIONS = re.compile(r"material|texture|light|KHR_mesh_quantization|KHR_gaussian_splatting$")
_TRIANGLES, _FAN = 4, 6  # modes of a primitive. Points are 0, and lines lie between
_UNSIGNED, _FLOAT = 5125, 5126
_PLAIN = "Export it again as plain triangles, with no compression"

Primitive = dict[str, Any]  # trimesh's arguments for one mesh or point set


def read(path: PathLike, with_fields: bool) -> Cloud:
    with open(path, "rb") as stream:
        content = stream.read()
    try:
        description, chunks = _split(content)
        _refuse_what_would_be_misread(description)
        scene = gltf.load_glb(io.BytesIO(_joined(_geometry_only(description), chunks)), skip_materials=True)
        placed = [(each, pose) for each, pose in _placed(scene) if "entities" not in each]  # not lines
        if sum(len(each["vertices"]) for each, _ in placed) > MAX_POINTS:
            raise Malformed(f"its scene has more vertices than the limit of {MAX_POINTS:,}")
        is_normalised = any(each.get("normalized") for each in _position_accessors(description))
        parts = [_part(each, pose, is_normalised) for each, pose in placed]
        left_behind = ("textures and materials",) * bool(description.get("materials"))
        left_behind += ("lines",) * any(0 < _mode(each) < _TRIANGLES for each in _primitives(description))
        cloud = _as_one(parts, with_fields, left_behind)
        # An extension's attributes, such as a splat's rotation, have a meaning that we cannot carry over.
        names = (name for each in _primitives(description) for name in each["attributes"])
        foreign = [name for name in names if ":" in name or name == "_ROTATION"]
        fault = (
            foreign and f"{path}: cannot be moved without losing its {quoted(foreign[0])}. Export it as PLY"
        )
        return replace(cloud, immovable=fault or "")
    except (Malformed, MemoryError):
        raise
    except Exception as error:  # trimesh trusts the description, and fails with any built-in error
        cause = " ".join(f"{type(error).__name__} {error}".split())
        raise Malformed(f"is damaged: its description does not fit its data ({cause:.100})") from None


def _split(content: bytes) -> tuple[dict[str, Any], memoryview]:
    """The JSON description, and the chunks after it."""
    magic, version, length, json_length, _ = _HEADER.unpack(content[: _HEADER.size].ljust(_HEADER.size))
    if (magic, version) != (b"glTF", 2):
        raise Malformed("is not a binary glTF of version 2")
    if max(length, end := _HEADER.size + json_length) > len(content):
        raise Malformed(f"is truncated: its header claims more than its {len(content):,} bytes")
    description = json.loads(content[_HEADER.size : end].rstrip(b"\0").decode("utf-8-sig", "replace"))
    if not description.get("meshes"):
        raise Malformed("holds no meshes or points")
    return description, memoryview(content)[end:length]


def _joined(description: dict[str, Any], chunks: memoryview) -> bytes:
    text = json.dumps(description).encode()
    return (
        _HEADER.pack(b"glTF", 2, _HEADER.size + len(text) + len(chunks), len(text), b"JSON") + text + chunks
    )


def _primitives(description: dict[str, Any]) -> list[dict[str, Any]]:
    return [primitive for mesh in description["meshes"] for primitive in mesh["primitives"]]


def _mode(primitive: dict[str, Any]) -> int:
    return primitive.get("mode", _TRIANGLES)


def _position_accessors(description: dict[str, Any]) -> list[dict[str, Any]]:
    return [description["accessors"][each["attributes"]["POSITION"]] for each in _primitives(description)]


def _refuse_what_would_be_misread(description: dict[str, Any]) -> None:
    """trimesh would give zeros, or leave parts out, without a word."""
    needed = [
        name for name in description.get("extensionsRequired", []) if not _HARMLESS_EXTENSIONS.search(name)
    ]
    needed += {"EXT_mesh_gpu_instancing", "CESIUM_RTC"} & set(description.get("extensionsUsed", []))
    if needed:
        raise Malformed(f"needs the glTF extension {quoted(needed[0])}, which is not read. {_PLAIN}")
    if description.get("skins") or any(any(mesh.get("weights", ())) for mesh in description["meshes"]):
        raise Malformed(f"is posed by a skin or by morph targets, which are not applied. {_PLAIN}")
    if any(not each.get("uri", "data:").startswith("data:") for each in description.get("buffers", [])):
        raise Malformed("keeps its data in another file. Export it again as one GLB")
    primitives, positions = _primitives(description), _position_accessors(description)
    indices = [description["accessors"][each["indices"]] for each in primitives if "indices" in each]
    if any("sparse" in each or "bufferView" not in each for each in positions + indices):
        raise Malformed(f"stores its vertices sparsely. {_PLAIN}")
    if _FAN in map(_mode, primitives):
        raise Malformed(f"has triangle fans. {_PLAIN}")
    if len({bool(each.get("normalized")) for each in positions if each["componentType"] != _FLOAT}) > 1:
        raise Malformed(f"stores its vertices as whole numbers of two kinds. {_PLAIN}")


def _geometry_only(description: dict[str, Any]) -> dict[str, Any]:
    """Nodes get their numbers for names, and lose their cameras, at which trimesh would cut the tree.

    Point sets become meshes of no faces, since trimesh keeps normals and attributes only for those.
    """
    nothing = {"count": 0, "componentType": _UNSIGNED, "type": "SCALAR"}
    for primitive in _primitives(description):
        if not _mode(primitive):
            primitive |= {"mode": _TRIANGLES, "indices": len(description["accessors"])}
    kept = ("children", "mesh", "matrix", "translation", "rotation", "scale")
    nodes = [
        {key: node[key] for key in kept if key in node} | {"name": f"{number} node"}
        for number, node in enumerate(description.get("nodes", []))
    ]
    return description | {"nodes": nodes, "accessors": [*description["accessors"], nothing]}


def _placed(scene: dict[str, Any]) -> Iterator[tuple[Primitive, np.ndarray]]:
    """In the order of the nodes. A file with no scene is a library of meshes, which stay as they are."""
    poses, uses = {scene["base_frame"]: np.eye(4)}, []
    for edge in scene["graph"]:  # parents come first
        if edge["frame_to"] in poses:
            raise Malformed("is damaged: its nodes do not form a tree")
        poses[edge["frame_to"]] = poses[edge["frame_from"]] @ edge["matrix"]
        if "geometry" in edge:
            uses.append((edge["geometry"], edge["frame_to"]))
    uses.sort(key=lambda use: int(use[1].split()[0]))
    if not scene["graph"]:
        uses = [(name, scene["base_frame"]) for name in scene["geometry"]]
    return ((scene["geometry"][name], poses[frame]) for name, frame in uses)


def _part(primitive: Primitive, pose: np.ndarray, is_normalised: bool) -> Cloud:
    stored, linear = primitive["vertices"], pose[:3, :3]
    vertices = (_as_fractions(stored) if is_normalised else stored).astype(np.float64)
    fields: Fields = {}
    if (colours := primitive.get("vertex_colors")) is not None:
        fields |= zip(
            COLOURS, (colours if colours.dtype == np.uint8 else _as_fractions(colours)).T[:3], strict=True
        )
    if (normals := primitive.get("vertex_normals")) is not None and normals.shape == stored.shape:
        turned = normals @ np.linalg.pinv(linear)  # a node may stretch unevenly
        lengths = np.linalg.norm(turned, axis=1, keepdims=True)
        fields |= zip(NORMALS, (turned / np.where(lengths, lengths, 1)).astype(np.float32).T, strict=True)
    for name, values in primitive.get("vertex_attributes", {}).items():
        if len(values) == len(stored):
            fields[name.removeprefix("_").lower()] = values[:, 0] if values.shape[1:] == (1,) else values
    faces = np.asarray(primitive.get("faces", ()), np.int64).reshape(-1, 3)
    if len(faces) and not 0 <= faces.min() <= faces.max() < len(vertices):
        raise Malformed("is damaged: a face names a vertex that its mesh lacks")
    faces = faces[:, ::-1] if np.linalg.det(linear) < 0 else faces  # a mirror would turn it inside out
    is_single = stored.dtype == np.float32 and np.array_equal(pose, np.eye(4))
    return Cloud(vertices @ linear.T + pose[:3, 3], fields, {"vertex_indices": faces}, is_single)


def _as_fractions(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind == "f" else np.maximum(values / np.iinfo(values.dtype).max, -1)


def _as_one(parts: list[Cloud], with_fields: bool, left_behind: tuple[str, ...]) -> Cloud:
    points = np.concatenate([np.empty((0, 3)), *(part.points for part in parts)])
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    shifted = [part.polygons + start for part, start in zip(parts, starts, strict=False)]
    faces = np.concatenate([np.empty((0, 3), int), *shifted]).astype(np.int32)
    fields: Fields = {}
    for name in dict.fromkeys(name for part in parts for name in part.fields):
        columns = [part.fields[name] for part in parts if name in part.fields]
        if len(columns) < len(parts):
            left_behind += (f"{name}, which only some meshes have",)
        else:
            is_mixed = name in COLOURS and len({each.dtype for each in columns}) > 1
            fields[name] = np.concatenate(list(map(_as_fractions, columns)) if is_mixed else columns)
    return Cloud(
        points,
        named(fields.items()) if with_fields else {},
        {"vertex_indices": faces} if len(faces) else None,
        is_single=all(part.is_single for part in parts),
        left_behind=left_behind,
        shade=shade_of(points, fields),
        normals=normals_of(fields),
    )
