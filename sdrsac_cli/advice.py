"""What a user can do about a verdict. Only here does a reason name flags."""

from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.verify.verdict import Verdict

_ADVICE = {
    "rival": "Check this one by eye with --report, or scan more of what makes the scene distinct.",
    "beaten": "Leave out any --init or changed setting, or else try another --seed.",
    "free_motion": "Include something that fixes this motion, such as a corner, or add exact --matches.",
    "mirrored": "Check whether an export swapped or negated an axis.",
    "no_fit": "Check that the scans overlap and share a unit, or try -c thorough or --matches.",
    "tilt": "Check that --up names the vertical of both scans, or leave it out.",
    "landmarks": "Check that the sets share a unit and at least m points (see --m), or try --matches.",
    "regular": "The layout repeats: name three pairs of points with --matches.",
    "line": "Add a point that is well off that line.",
    "control": "Check that each row of --matches names the same point in both clouds.",
    "units": "Check the units.",
}


def reason(verdict: Verdict, job: Job) -> str:
    return f"{verdict.finding} {_ADVICE.get(verdict.remedy or verdict.cause, '')}".strip()
