"""The Python calls. Heavy imports wait until one runs, so importing the package costs nothing."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from sdrsac_cli.config_loading import Config
    from sdrsac_cli.record import Record
    from sdrsac_cli.scans import Scan


def load(
    cloud: Any,
    *,
    columns: str | None = None,
    keep: str | Iterable[str] | None = None,
    inside: Any = None,
    outside: Any = None,
) -> Scan:
    """Read and prepare a cloud once, for any number of calls of `register`, on either side.

    The arguments are as there. What a registration works out about the scan stays with it, for the next.
    """
    from sdrsac_cli.io.selection import check_columns, select
    from sdrsac_cli.scans import Scan, load_scan, loaded

    selections = select(columns, keep=keep, inside=inside, outside=outside)
    check_columns(selections, [cloud], [])
    return (
        loaded(cloud, selections[0], "cloud") if isinstance(cloud, Scan) else load_scan(cloud, selections[0])
    )


def register(
    source: Any,
    target: Any,
    *,
    config: Config | Sequence[Config] | None = None,
    matches: str | os.PathLike[str] | ArrayLike | None = None,
    init: str | os.PathLike[str] | ArrayLike | Mapping[str, Any] | None = None,
    columns: str | None = None,
    source_columns: str | None = None,
    target_columns: str | None = None,
    keep: str | Iterable[str] | None = None,
    source_keep: str | Iterable[str] | None = None,
    target_keep: str | Iterable[str] | None = None,
    inside: Any = None,
    outside: Any = None,
    deviation: bool = False,
    tolerance: float | None = None,
    threads: int | None = None,
    **settings: Any,
) -> Record:
    """Find the rigid motion that takes `source` onto `target`, and return its record as a dict.

    A cloud is a path, an array with a row for each point, a cloud or mesh of Open3D or trimesh, or what
    `load` returned. `config` is a YAML file, a preset's name, a mapping, a record to repeat, or a list of
    these, of which later ones win. `settings` override them. `matches` holds putative matches (K×2 row
    numbers or K×6 coordinates), and `init` a 4×4 pose or a record, to refine in place of a search; each may
    also be a file. With `scale=True` one uniform scale is found too.

    `columns` names the coordinates of text clouds, as "3,2,4" or "PNEZD". Only the points that meet every
    condition in `keep`, such as "classification=2,6" or "z=:40", decide the pose. Both have a form for
    one side. So do only the points `inside` some polygons in plan, and `outside` others: each a GeoJSON file
    or mapping, or a shape of shapely.

    With `deviation`, the record's "deviation" sums up the distances to the target. With a `tolerance`, it
    also says whether the source "passed".

    Raises InputError for an unusable input and ConfigError for a wrong setting. A pair that does
    not align raises nothing: check the record's "status".
    """
    from sdrsac_cli.config_loading import check_tolerance, load_config
    from sdrsac_cli.io.selection import check_columns, select
    from sdrsac_cli.pipeline import register_pair

    chosen, earlier = load_config(config, **settings)
    selections = select(
        columns, source_columns, target_columns, keep, source_keep, target_keep, inside, outside
    )
    check_columns(selections, [source], [target])
    selections = earlier.selections(selections, [source], [target])
    hints: dict[str, Any] = {"matches": matches, "init": init, "earlier": earlier}
    hints |= {"deviation": deviation, "tolerance": check_tolerance(tolerance)}
    return register_pair(source, target, chosen, selections=selections, threads=threads, **hints)


def merge(
    clouds: str | os.PathLike[str] | Iterable[Any],
    *,
    config: Config | Sequence[Config] | None = None,
    control: str | os.PathLike[str] | None = None,
    link: Config | Sequence[Config] = (),
    fix: Config | None = None,
    crs: str | int | None = None,
    split: bool = False,
    columns: str | None = None,
    keep: str | Iterable[str] | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Bring scans into one frame, and return the JSON of `sdrsac merge` as a dict.

    `clouds` is a folder, or clouds of any kind that `register` takes. One that is no file is named by its
    place among them: "0", "1" and so on. The options are the command's. A `link` may also be a record, and
    `fix` what an earlier call returned. A scan that is not placed raises nothing: check its "status".
    """
    import json
    import tempfile

    from sdrsac_cli.batch import RunOptions, Session
    from sdrsac_cli.config_loading import load_config
    from sdrsac_cli.io.clouds import is_table
    from sdrsac_cli.io.selection import select
    from sdrsac_cli.multiway.poses_file import model_json
    from sdrsac_cli.multiway.project import Project, check_settings
    from sdrsac_cli.multiway.reading import find_scans
    from sdrsac_cli.multiway.spooling import spooled_json, spooled_scans

    chosen, earlier = load_config(config, **settings)
    check_settings(chosen)
    selection, options = select(columns, keep=keep)[0], RunOptions(jobs, False, False, timeout, scheduler)
    with tempfile.TemporaryDirectory(prefix="sdrsac-") as folder:
        given, took_columns = spooled_scans(clouds, folder, selection)
        paths = find_scans(given, None, split, Path(control) if control else None)
        if took_columns and not any(map(is_table, paths)):
            selection = selection._replace(columns=None)
        listed = [link] if isinstance(link, str | os.PathLike | Mapping) else link
        links = [spooled_json(each, folder, f"link {number}") for number, each in enumerate(listed)]
        fixed, code = fix and spooled_json(fix, folder, "fix"), None if crs is None else str(crs)
        project = Project(paths, chosen, earlier, (selection, selection), control, links, fixed or None, code)
        with Session(chosen, options, selections=project.selections) as session:
            text = model_json(project.merge(session, jobs))
        return json.loads(text.replace(json.dumps(folder + os.sep)[1:-1], ""))
