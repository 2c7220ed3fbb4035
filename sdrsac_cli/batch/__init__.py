"""Many pairs on worker processes or a Dask cluster, with a journal to resume from.

A command opens one `Session`, and runs any number of pair lists through it:

    options = RunOptions(jobs=jobs, resume=resume, overwrite=overwrite, timeout=timeout, scheduler=scheduler)
    with (
        watch(quiet) as display,  # cli/batch_progress.py; the flags are in cli/batch_options.py
        Session(settings, options, selections=chosen, output=output, observers=[display]) as s,
    ):
        records = s.run([Pair("3_to_0", "d.ply", "a.ply", Path("d.ply"), Path("a.ply"))])
        records = s.run(pairs_chosen_from(records))  # same workers, caches and journal
        write(output)  # inside the block, where the lock is held

- `run` returns a sequence with one record a pair, in the order given. A pair that cannot be done gives an
  `error` record. Only a fault of the whole run (a full disk, a lost scheduler) raises SdrsacError.
- The journal is `journal_path(output)`; with no output it is in memory. Opening the session refuses an
  output or a journal that cannot be written, existing results without `resume` or `overwrite`,
  and a second run on the same output. The session does not write the output itself.
- `resume` reuses a record whose id, settings and file contents are unchanged, so a pair must have the
  same id on every run. `named_pairs` derives such ids from the scans' names.
- `list_scans(folder, exclude)` gives a folder's clouds in natural order.
- Inside `watch`, SIGTERM and SIGHUP act as Ctrl-C. No worker outlives the session.
"""

from sdrsac_cli.batch.folder import list_scans, natural_key
from sdrsac_cli.batch.journal import journal_path
from sdrsac_cli.batch.pairs import Pair, named_pairs
from sdrsac_cli.batch.session import Observer, RunOptions, Session

__all__ = [
    "Observer",
    "Pair",
    "RunOptions",
    "Session",
    "journal_path",
    "list_scans",
    "named_pairs",
    "natural_key",
]
