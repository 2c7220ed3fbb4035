"""Time the parts that sdrsac has of its own beside the libraries that could stand in for them.

    python scripts/benchmarks/benchmark_own_parts.py

They are the k-d tree, the PLY reader and the cache of compiled kernels. Times are processor time on one
thread, and the best of several runs. Each library must give the same answer as sdrsac.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness.clouds import Array
from harness.command import markdown, parser_for, positive, progress, run
from harness.terrain import terrain
from plyfile import PlyData, PlyElement
from scipy.spatial import KDTree

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.io.clouds import read_cloud

Row = dict[str, object]
NEIGHBOURS, NORMALS = 16, 20_000

# The kernels of a k-d tree are built and searched in a new process, once Numba is imported.
FIRST_CALLS = """
import sys, time
import numpy as np
from sdrsac_cli.runtime import jit
if sys.argv[1] == "numba":
    jit.attach_cache = lambda kernel, *_: kernel.enable_caching()
start = time.process_time()
from sdrsac_cli.geometry.kdtree import KdTree
assert KdTree(np.eye(3)).nearest(np.zeros((1, 3)))[1] == 1
print(time.process_time() - start)
"""
IMPORT = "import time, numpy; start = time.process_time(); import {}; print(time.process_time() - start)"


def row(job: str, ours: float, others: dict[str, float]) -> Row:
    cells = {name: f"{seconds * 1e3:,.0f} ({seconds / ours:.1f}×)" for name, seconds in others.items()}
    return {"ms": job, "sdrsac": f"{ours * 1e3:,.0f}", **cells}


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    results: list[Any] = [None]

    def once() -> None:
        results[0] = work()

    return min(timeit.repeat(once, timer=time.process_time, number=1, repeat=repeats)), results[0]


def compare(job: str, ours: Callable[[], Array], others: dict[str, Callable[[], Array]], repeats: int) -> Row:
    progress(job)
    seconds, answer = timed(ours, repeats)
    theirs = {}
    for name, work in others.items():
        theirs[name], other_answer = timed(work, repeats)
        np.testing.assert_allclose(other_answer, answer, rtol=1e-6, err_msg=f"{name} disagrees")
    return row(job, seconds, theirs)


def in_new_process(script: str, repeats: int, *arguments: str, **variables: str) -> float:
    """The least of the times that the script prints."""
    command = [sys.executable, "-c", script, *arguments]
    return min(float(subprocess.check_output(command, env=os.environ | variables)) for _ in range(repeats))


def tree_rows(count: int, repeats: int) -> Iterator[Row]:
    # SciPy builds twice as fast with these options as with its defaults.
    makers = {"SciPy": partial(KDTree, leafsize=32, balanced_tree=False, compact_nodes=False)}
    modules = {"SciPy": "scipy.spatial"}
    if importlib.util.find_spec("pykdtree"):
        modules["pykdtree"] = "pykdtree.kdtree"
        makers["pykdtree"] = partial(importlib.import_module(modules["pykdtree"]).KDTree, leafsize=32)
    rng = np.random.default_rng(0)
    points, queries = terrain(count, 0, 0, rng), terrain(count, 30, 0, rng)
    KdTree(points[:100]).nearest(queries[:1])  # loads the kernels
    seconds, tree = timed(partial(KdTree, points), repeats)
    built = {name: timed(partial(make, points), repeats) for name, make in makers.items()}
    yield row(f"index {count:,} points", seconds, {name: each[0] for name, each in built.items()})

    # Every tree gets the queries in the same order, with neighbours together, as in a registration.
    overlapping, own = KdTree(queries).points, tree.points[:: max(count // NORMALS, 1)].copy()
    reach = 220 / np.sqrt(count)  # about the inlier distance that sdrsac would derive
    for job, asked, k, within in [
        (f"the nearest within reach, for {count:,}", overlapping, 1, reach),
        (f"the {NEIGHBOURS} nearest, for {len(own):,}", own, NEIGHBOURS, np.inf),
    ]:
        others = {name: partial(_distances, each[1], asked, k, within) for name, each in built.items()}
        yield compare(job, partial(_distances, tree, asked, k, within), others, repeats)

    ours = in_new_process(FIRST_CALLS, repeats, "own")
    imports = {name: in_new_process(IMPORT.format(module), repeats) for name, module in modules.items()}
    yield row("import, and load the first kernels", ours, imports)


def _distances(tree: Any, queries: Array, k: int, within: float) -> Array:
    if isinstance(tree, KdTree):
        return tree.neighbours(queries, k, within)[1].ravel()
    bound = {"distance_upper_bound": within} if within < np.inf else {}
    return tree.query(queries, k=k, **bound)[0].ravel()


def reader_rows(count: int, repeats: int, folder: Path) -> Iterator[Row]:
    rng, path = np.random.default_rng(0), folder / "cloud.ply"
    for kind, size, is_text, has_faces in [
        ("binary", count, False, False),
        ("binary mesh", count // 20 + 3, False, True),
        ("ASCII", count // 50 + 3, True, False),
    ]:
        vertices = np.zeros(size, [*((axis, "f4") for axis in "xyz"), ("intensity", "u1")])
        for axis in "xyz":
            vertices[axis] = rng.random(size)
        elements = [PlyElement.describe(vertices, "vertex")]
        if has_faces:
            faces = np.zeros(2 * size, [("vertex_indices", "i4", 3)])
            faces["vertex_indices"] = rng.integers(size, size=(2 * size, 3))
            elements.append(PlyElement.describe(faces, "face"))
        PlyData(elements, text=is_text).write(path)
        others = {"plyfile": partial(_with_plyfile, path, {})}
        if has_faces:  # plyfile's quick way, which fails on a file with other polygons
            others["plyfile, told of triangles"] = partial(
                _with_plyfile, path, {"face": {"vertex_indices": 3}}
            )
        job = f"{kind}, {size:,} points"
        yield compare(job, lambda: read_cloud(path, with_fields=False).points, others, repeats)


def _with_plyfile(path: Path, list_lengths: dict[str, dict[str, int]]) -> Array:
    vertices = PlyData.read(path, known_list_len=list_lengths)["vertex"]
    return np.stack([vertices[axis] for axis in "xyz"], axis=1, dtype=np.float64)


def cache_row(repeats: int, folder: Path) -> Row:
    progress("compiling for Numba's cache")
    ours = in_new_process(FIRST_CALLS, repeats, "own")
    theirs = in_new_process(FIRST_CALLS, 1 + repeats, "numba", NUMBA_CACHE_DIR=str(folder))
    return row("load the k-d tree's kernels in a new process", ours, {"Numba's cache": theirs})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--points", type=positive, default=10**6, help="in the cloud (%(default)s)")
    parser.add_argument("--repeats", type=positive, default=3, help="runs of each job (%(default)s)")
    options = parser.parse_args()
    if options.points < 100:
        parser.error("--points must be at least 100")
    os.environ["OMP_NUM_THREADS"] = "1"  # for pykdtree
    with tempfile.TemporaryDirectory() as folder:
        tables = [
            list(tree_rows(options.points, options.repeats)),
            list(reader_rows(options.points, options.repeats, Path(folder))),
            [cache_row(options.repeats, Path(folder))],
        ]
    print("\n\n".join(map(markdown, tables)))


if __name__ == "__main__":
    run(main)
