"""`--help` with its options in groups. Rich's own panels take longer to import than a short run lasts."""

from typing import Any

from typer.core import TyperCommand

from sdrsac_cli.cli.terminal import say
from sdrsac_cli.errors import ConfigError

PANELLED = ("register", "batch", "merge")
# In the order shown. An option that is not listed goes into the last.
PANELS = {
    "Everyday": "output aligned aligned_dir merged report as_json up scale pairing target resume overwrite",
    "What you know of the pose": "init within within_deg motion matches control link fix",
    "What to read": "keep source_keep target_keep inside outside "
    "columns source_columns target_columns split appearance",
    "More outputs": "deviation tolerance drop pairs_out plot component crs",
    "Search": "config effort min_confidence epsilon voxel refine seed",
    "SDRSAC's sampling": "gamma n_sample m p_s min_iter max_iter inner_iters sampler score solver",
    "Running": "jobs threads timeout scheduler quiet verbose",
}


class PanelledCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A later setting replaces an earlier, with a warning. A file that is named would be lost."""
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for each in dict.fromkeys([] if ctx.resilient_parsing else given):
            if given.count(each) > 1 and not (each.multiple or getattr(each, "is_flag", False)):
                repeated = f"{each.opts[0]} was given {given.count(each)} times"
                if each.metavar and each.name not in PANELS["Running"].split():
                    raise ConfigError(f"{repeated}, and takes one {each.metavar}")
                if not values.get("quiet"):
                    say(f"warning: {repeated}, and only the last counts")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        entries = {each.name: entry for each in parameters if (entry := each.get_help_record(ctx))}
        arguments = [each.name for each in parameters if each.param_type_name == "argument"]
        panels = {"Arguments": arguments} | {title: names.split() for title, names in PANELS.items()}
        rows = {
            title: [entries.pop(name) for name in names if name in entries] for title, names in panels.items()
        }
        rows[list(PANELS)[-1]] += entries.values()
        for title, listed in rows.items():
            if listed:
                with formatter.section(title):
                    formatter.write_dl(listed)
