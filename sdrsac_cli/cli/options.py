"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Deviation = Annotated[
    bool,
    typer.Option(
        "--deviation", help="Measure the distances to the target, and cut and fill. Saved points gain theirs."
    ),
]
Tolerance = Annotated[
    float | None,
    typer.Option(help="Check the source against the target. Exit with 4 if an area is beyond this."),
]
Drop = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD", help="Leave this field out of the saved cloud. May be repeated."),
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress, warnings or summary.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show each step on standard error.")]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="X,Y[,Z]", help="Coordinate columns of text clouds: names, numbers from 1, or as PNEZD."
    ),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FIELD=VALUES",
        help="Only these points decide the pose, as in classification=2,6 or z=:40. May be repeated.",
    ),
]
_SELECTION_FLAGS: dict[str, Any] = {"columns": Columns, "keep": Keep} | {
    f"{side}_{name}": Annotated[kind, typer.Option(metavar=metavar, help=f"--{name} for the {side} alone.")]
    for name, kind, metavar in (
        ("columns", str | None, "X,Y[,Z]"),
        ("keep", list[str] | None, "FIELD=VALUES"),
    )
    for side in ("source", "target")
}
_SELECTION_FLAGS |= {
    side: Annotated[
        str | None,
        typer.Option(metavar="FILE", help=f"Only points {side} these GeoJSON polygons decide the pose."),
    ]
    for side in ("inside", "outside")
}

_SETTING_FLAGS: dict[str, tuple[type, str]] = {
    "epsilon": (float, "Inlier distance, in the files' unit. Derived if left out."),
    "gamma": (float, "Largest length difference of matching segments. Derived if left out."),
    "voxel": (float, "Working resolution of the search. Derived if left out."),
    "n_sample": (int, "Points in each sampled subset."),
    "m": (int, "Pairs that the SDP keeps."),
    "p_s": (float, "Wanted probability of success, for the stopping rule."),
    "min_iter": (int, "Fewest iterations."),
    "max_iter": (int, "Most iterations."),
    "inner_iters": (int, "Samples in each iteration."),
    "effort": (int, "1 to 10: work that the guided sampler may spend on an undecided pair."),
    "sampler": (str, "guided, or uniform as published."),
    "score": (str, "What picks the best pose: constraint, or consensus as published."),
    "solver": (str, "cvxopt, another SDP solver that PICOS finds, or exact."),
    "refine": (str, "ICP: auto, plane, point, trimmed, irls or none."),
    "seed": (int, "Seed of the random draws."),
    "up": (str, "x, y or z: the axis that points up in both scans, within 5°."),
    "scale": (bool, "Also find one uniform scale, as for photogrammetry or mixed units. Not in a merge."),
    "within": (float, "The source lies at most this far from its true place, in the files or by --init."),
    "within_deg": (float, "The same for its turn, in degrees."),
    "appearance": (bool, "Use colour or intensity where both scans have it. On if left out."),
    "min_confidence": (float, "The confidence that aligned needs, up to 1. 0.9 if left out."),
    "motion": (str, "rigid; level, a turn about the vertical and a shift; or shift alone."),
}


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `-c` and a flag for each setting, and hand it the result as `settings`.

    It also gets the values of `-c` as `config_files`, and the record among them as `earlier`. A command
    that takes `selections` gets the flags for each side's columns and points.
    """

    def flag(name: str, kind: Any, option: Any) -> inspect.Parameter:
        annotation = Annotated[kind | None, option]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

    # Older Typers ignore the options in an annotation that is still a string.
    own = inspect.signature(command, eval_str=True).parameters
    config_help = "A YAML file, a record to repeat, or a preset: default, thorough, paper. Later ones win."
    flags = [
        flag("config", list[str], typer.Option("--config", "-c", metavar="FILE|PRESET", help=config_help))
    ]
    for name, (kind, text) in _SETTING_FLAGS.items():
        word = name.replace("_", "-")
        spelling = f"--{word}/--no-{word}" if kind is bool else f"--{word}"
        flags.append(flag(name, kind, typer.Option(spelling, help=text, show_default=False)))
    if "selections" in own:
        flags += (
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in _SELECTION_FLAGS.items()
        )

    @functools.wraps(command)
    def run(config: list[str] | None, **arguments: Any) -> None:
        from sdrsac_cli.config_loading import load_config

        settings, earlier = load_config(config, **{name: arguments.pop(name) for name in _SETTING_FLAGS})
        if "selections" in own:
            from sdrsac_cli.io.selection import select

            arguments["selections"] = select(**{name: arguments.pop(name) for name in _SELECTION_FLAGS})
        command(settings=settings, earlier=earlier, config_files=config or [], **arguments)

    parameters = [
        p for name, p in own.items() if name not in ("settings", "selections", "earlier", "config_files")
    ] + flags
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
