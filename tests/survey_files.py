"""LAS, E57, PTX and PCD files as surveyors' software writes them, made without sdrsac's own writers."""

import laspy
import numpy as np
from pye57 import libe57
from scipy.spatial.transform import Rotation

UTM = np.array([5e5, 5.4e6, 300])
WGS84 = 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],UNIT["degree",0.01745]]'


def utm_wkt(zone):
    return f'PROJCS["WGS 84 / UTM zone {zone}N",{WGS84},PROJECTION["Transverse_Mercator"],UNIT["metre",1]]'


def write_las(
    path, points, point_format=6, step=1e-3, system=None, flags=0, extra=(), version=None, **stored
):
    """`system` is WKT, or GeoTIFF keys or their EPSG code. Extra dimensions are given as stored."""
    version = version or ("1.4" if point_format > 5 else "1.3" if point_format > 3 else "1.2")
    header = laspy.LasHeader(point_format=point_format, version=version)
    header.scales, header.offsets = np.ones(3) * step, np.floor(points.min(axis=0))
    header.global_encoding.value = flags | 16 * isinstance(system, str)
    header.add_extra_dims(list(extra))
    if isinstance(system, str):
        header.vlrs.append(laspy.VLR("LASF_Projection", 2112, record_data=system.encode() + b"\0"))
    elif system:
        model, key = (2, 2048) if system == 4326 else (1, 3072)
        values = {1024: model} | (system if isinstance(system, dict) else {key: system})
        keys = np.array([[1, 1, 0, len(values)], *([k, 0, 1, v] for k, v in values.items())], "<u2").tobytes()
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys))
    for record in header.vlrs.extract("ExtraBytesVlr"):  # laspy's count of the range fails on some no-data
        for description, params in zip(record.extra_bytes_structs, extra, strict=True):
            if params.no_data is not None:
                wide = np.array(params.no_data, f"<{np.dtype(params.type).base.kind}8").tobytes()
                memoryview(description).cast("B")[40 : 40 + len(wide)] = wide
        header.vlrs.append(laspy.VLR("LASF_Spec", 4, record_data=record.record_data_bytes()))
    rows = laspy.PackedPointRecord.zeros(len(points), header.point_format)
    for name, values in zip("XYZ", np.rint((points - header.offsets) / header.scales).T, strict=True):
        rows[name] = values
    for name, values in stored.items():
        (rows.array if name in rows.array.dtype.names else rows)[name] = values
    with laspy.open(path, "w", header=header) as writer:
        writer.write_points(rows)
    return str(path)


def system_of(path):
    """WKT, the EPSG code among the GeoTIFF keys, or None: whichever the header's flag points to."""
    header = laspy.read(path).header
    records = {each.record_id: each for each in header.vlrs if each.user_id == "LASF_Projection"}
    if not records:
        return None
    assert len(records) == 1 and (header.version.minor >= 4 or not header.global_encoding.wkt)
    return records[2112].string if header.global_encoding.wkt else records[34735].geo_keys[-1].value_offset


def write_e57(path, scans, system=None):
    """Each scan is a dict of `points`, and perhaps a `pose`, `colours`, their `limits` and stored `range`."""
    image = libe57.ImageFile(str(path), "w")
    image.root().set("data3D", data := libe57.VectorNode(image, True))
    if system:
        image.root().set("coordinateMetadata", libe57.StringNode(image, system))

    def structure(**children):
        node = libe57.StructureNode(image)
        for name, child in children.items():
            node.set(name, libe57.FloatNode(image, child) if isinstance(child, float) else child)
        return node

    for scan in scans:
        columns = dict(zip(["cartesianX", "cartesianY", "cartesianZ"], scan["points"].T, strict=True))
        prototype, node = structure(**dict.fromkeys(columns, 0.0)), structure()
        channels = ["colorRed", "colorGreen", "colorBlue"]
        if "colours" in scan:
            columns |= dict(zip(channels, np.transpose(scan["colours"]), strict=True))
            for name in channels:
                is_whole = "range" in scan
                kind = (
                    libe57.IntegerNode(image, 0, *scan["range"]) if is_whole else libe57.FloatNode(image, 0.0)
                )
                prototype.set(name, kind)
        if "limits" in scan:
            ends = zip(("Minimum", "Maximum"), map(float, scan["limits"]), strict=True)
            node.set("colorLimits", structure(**{name + end: at for end, at in ends for name in channels}))
        if "pose" in scan:
            turn = dict(zip("xyzw", Rotation.from_matrix(scan["pose"][:3, :3]).as_quat(), strict=True))
            shift = dict(zip("xyz", scan["pose"][:3, 3], strict=True))
            node.set("pose", structure(rotation=structure(**turn), translation=structure(**shift)))
        node.set(
            "points", rows := libe57.CompressedVectorNode(image, prototype, libe57.VectorNode(image, True))
        )
        data.append(node)
        if count := len(scan["points"]):
            arrays = {name: np.array(values, float) for name, values in columns.items()}
            buffers = libe57.VectorSourceDestBuffer()
            for name, values in arrays.items():
                buffers.append(libe57.SourceDestBuffer(image, name, values, count, True, True))
            writer = rows.writer(buffers)
            writer.write(count)
            writer.close()
    image.close()
    return str(path)


def write_ptx(path, scans):
    """Scans as for `write_e57`."""
    with open(path, "w") as stream:
        for scan in scans:
            pose = scan.get("pose", np.eye(4))
            stream.write(f"1\n{len(scan['points'])}\n")
            for table in (pose.T[[3, 0, 1, 2], :3], pose.T, scan["points"]):
                np.savetxt(stream, table, fmt="%.12g")
    return str(path)


def write_pcd(path, points, viewpoint):
    header = f"FIELDS x y z\nWIDTH {len(points)}\nVIEWPOINT {viewpoint}\nDATA binary\n"
    path.write_bytes(header.encode() + points.astype("<f4").tobytes())
    return str(path)
