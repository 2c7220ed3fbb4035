"""`--help` with its options in groups. Rich's own panels take longer to import than a short run lasts."""

from typing import Any

from typer.core import TyperCommand

PANELLED = ("register", "batch", "merge")
# In the order shown. An option that is not listed goes into the last.
PANELS = {
    "Everyday": "output aligned aligned_dir merged report as_json up scale pairing target resume overwrite",
    "What you know of the pose": "init within within_deg matches",
    "What to read": "keep source_keep target_keep columns source_columns target_columns split appearance",
    "More outputs": "deviation pairs_out plot component",
    "Search": "config effort epsilon voxel refine seed",
    "SDRSAC's sampling": "gamma n_sample m p_s min_iter max_iter inner_iters sampler score solver",
    "Running": "jobs threads timeout scheduler quiet verbose",
}


class PanelledCommand(TyperCommand):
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
