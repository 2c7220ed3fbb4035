"""Taking an output for one run, without losing what it holds."""

import itertools
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sdrsac_cli.batch.fingerprints import Fingerprint, is_unchanged
from sdrsac_cli.batch.journal import Journal, journal_path, saving
from sdrsac_cli.errors import ConfigError, OutputError
from sdrsac_cli.io.safe import check_outputs

log = logging.getLogger(__name__)


def results_exist(path: Path) -> ConfigError:
    return ConfigError(
        f"{path}: exists already. Add --resume to go on from it or --overwrite to start afresh, "
        "or choose another name."
    )


def claim(output: Path, others: Iterable[Path], resume: bool, overwrite: bool, is_live: bool) -> Journal:
    """The output's journal, locked and ready to add to. A live output grows with its journal.

    `others` are the run's other outputs, which `resume` replaces only as far as they are its own.
    """
    path = journal_path(output)
    check_outputs([output, path], ())
    for each in (output, path):
        if each.exists() and not each.is_file():
            raise OutputError(f"{each}: is a pipe or a device. Leave out -o to use standard output.")
    if _has_content(output) and not (resume or overwrite or path.exists()):
        raise results_exist(output)
    journal = Journal(path)
    try:
        if not journal.lock():
            raise OutputError(f"{output}: another run is writing to it. Wait for it, or choose another name.")
        if resume:
            if _has_content(output) and not _has_content(path):
                _set_aside(output, "has no journal to resume from")
            journal.load()
            if _has_content(output) and _was_edited(output, journal):
                _set_aside(output, "was changed after its run")
            for other in others:
                if other.is_file() and _has_content(other) and not journal.wrote(other):
                    _set_aside(other, "is not in the journal as it is now", logging.INFO)
            journal.begin()
            return journal
        if overwrite:
            with suppress(OutputError):  # only to learn which clouds are its own
                journal.load()
        else:
            if _has_content(output):
                raise results_exist(output)
            journal.load()
            was_deleted = not output.exists() and (is_live or journal.closing.get("finished"))
            if journal.ids and not was_deleted:
                raise results_exist(path)
        journal.clear()
        return journal
    except BaseException:
        journal.close()
        raise


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _was_edited(output: Path, journal: Journal) -> bool:
    known = journal.closing.get("output")
    return isinstance(known, list) and not is_unchanged(output, Fingerprint(*known))


def _set_aside(output: Path, cause: str, level: int = logging.WARNING) -> None:
    real = os.path.realpath(output)
    backup = next(name for n in itertools.count(1) if not os.path.lexists(name := f"{real}.{n}.bak"))
    with saving(output):
        os.rename(real, backup)
    log.log(level, "%s: %s, so it is kept as %s", output, cause, os.path.basename(backup))
