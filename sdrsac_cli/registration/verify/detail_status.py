"""The verdict at the noise level. It overrules the coarse one only where the detail is plain."""

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.scoring.duel import Duel
from sdrsac_cli.registration.scoring.panel import Panel
from sdrsac_cli.registration.scoring.tuning import SCORING
from sdrsac_cli.registration.verify.confidence import probability
from sdrsac_cli.registration.verify.idle_rivals import is_idle
from sdrsac_cli.registration.verify.scale import other_scale
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import NO_FIT, Verdict, beaten_by, tied_with

Rivals = list[tuple[np.ndarray, Duel]]


def decide_in_detail(
    panel: Panel, pose: np.ndarray, others: np.ndarray, earlier: Verdict, is_earlier_pose: bool
) -> Verdict:
    """The `earlier` verdict speaks of this pose only if `is_earlier_pose`."""
    pair, poses = panel.pair, np.concatenate([[pose], others])
    said, duels = panel.testimony(pose[None]), panel.duels(poses)[0]
    rivals = [
        (other, duel)
        for other, duel in zip(poses, duels, strict=True)
        if _is_another(pair, other, pose, duel) and not is_idle(pair, pose, other, duel)
    ]
    agreeing, against = float(said.agreeing.sum()), float(said.against.sum())
    was_aligned, is_clean = (
        earlier.status == "aligned" and is_earlier_pose,
        against <= VERIFY.clean * agreeing,
    )
    least_share = VERIFY.scaled_last if was_aligned else VERIFY.scaled_alone
    if not is_clean and (verdict := other_scale(pair, pose, least_share)):
        return verdict
    if verdict := outclassed(panel, pose, others, VERIFY.far_better):
        return verdict
    if not panel.is_sharp(pose):
        return earlier
    if not said.is_possible[0]:
        finding = "The best pose puts one scan in space that the other saw empty, or behind its surfaces."
        return Verdict("failed", "no_fit", 0.0, finding)
    for other, duel in rivals:
        if _is_second_body(duel):
            return Verdict("ambiguous", "two_motions", 0.5, _two_motions(pair, pose, other, duel))
    unbeaten = [
        (other, duel)
        for other, duel in rivals
        if not _beats(duel, float(pair.apart(other, pose)), was_aligned)
    ]
    if unbeaten:
        return _undecided(panel, pose, unbeaten, earlier, is_clean)
    if was_aligned or (earlier.cause == "mirrored" and not is_clean):
        return earlier
    far = max((duel.other.agreeing for other, duel in rivals if pair.apart(other, pose) > 2), default=0.0)
    # A small overlap wins its duels by having little to contradict it.
    widest = max((duel.other.agreeing for _, duel in rivals if duel.other.is_possible), default=0.0)
    least = max(VERIFY.least_agreeing, widest / VERIFY.far_better_warped)
    if agreeing < least or not (is_clean or agreeing > VERIFY.lead * far):
        return NO_FIT if earlier.status == "aligned" else earlier
    sigmas = min((duel.sigmas for _, duel in rivals), default=10.0)
    confidence = min(max(probability(sigmas), VERIFY.aligned), VERIFY.surest)
    return Verdict("aligned", "ok", confidence, "The scans fit down to their noise, and no other pose does.")


def outclassed(panel: Panel, pose: np.ndarray, others: np.ndarray, factor: float) -> Verdict | None:
    """The verdict if one of the `others` wins its duel, with `factor` times the agreement."""
    duels = panel.duels(np.concatenate([[pose], others]))[0][1:]
    for other, duel in zip(others, duels, strict=True):
        if duel.reversed().is_won and duel.other.agreeing > factor * duel.own.agreeing:
            return beaten_by(_where(panel.pair, other, pose), 0.0)
    return None


def _undecided(panel: Panel, pose: np.ndarray, unbeaten: Rivals, earlier: Verdict, is_clean: bool) -> Verdict:
    if earlier.cause == "free_motion":
        has_features = max(duel.own.wins for _, duel in unbeaten) >= SCORING.fewest_wins / 2
        return earlier._replace(remedy="faint_features") if has_features else earlier
    if earlier.cause == "mirrored" or (earlier.status == "failed" and not is_clean):
        return earlier
    other = max(unbeaten, key=lambda rival: rival[1].other.agreeing)[0]
    return tied_with(_where(panel.pair, other, pose), min(earlier.confidence, 0.5))


def _is_another(pair: DetailPair, pose: np.ndarray, own: np.ndarray, duel: Duel) -> bool:
    """A near pose is the same answer, less well refined, unless it lies on other surfaces."""
    is_contested = duel.other.wins > 0.05 * duel.own.agreeing
    is_far = bool(pair.apart(pose, own) > VERIFY.same_answer)
    return is_contested or is_far or pair.across(pose, own) > 6 * pair.noise


def _beats(duel: Duel, apart: float, was_aligned: bool) -> bool:
    """Between two poses that fit alike, a lead that is smaller than what both leave unexplained is luck."""
    if apart < VERIFY.other_pose and duel.own.agreeing > VERIFY.nearby_lead * duel.other.agreeing:
        return True
    is_close = duel.other.agreeing > 0.75 * duel.own.agreeing
    is_plain = duel.own.wins >= 0.7 * duel.own.against and duel.other.against >= 3 * duel.own.against
    has_features = duel.own.features > 2 * SCORING.feature_sigmas
    return duel.is_won and (was_aligned or not is_close or is_plain or has_features)


def _is_second_body(duel: Duel) -> bool:
    """The rival explains most of what speaks against the pose, and is no clear loser."""
    return not duel.is_won and duel.other.wins > max(0.5 * duel.own.against, 0.15 * duel.own.agreeing)


def _where(pair: DetailPair, pose: np.ndarray, own: np.ndarray) -> tuple[float, float]:
    return rotation_degrees(pose @ invert(own)), float(pair.apart(pose, own)) * pair.voxel


def _two_motions(pair: DetailPair, own: np.ndarray, other: np.ndarray, duel: Duel) -> str:
    first, second = pair.oriented(own), pair.oriented(other)
    centre = np.append(pair.source.probes(200)[:, :3].mean(axis=0), 1)

    def in_words(pose: np.ndarray) -> str:
        return "a turn of {:.2f}° and a shift of ({:.4g}, {:.4g}, {:.4g})".format(
            rotation_degrees(pose), *(pose @ centre - centre)[:3]
        )

    share = duel.own.wins / (duel.own.wins + duel.other.wins)
    apart = float(pair.apart(own, other)) * pair.voxel
    return (
        f"Two parts of the scene moved differently. About {share:.0%} follows the pose given, "
        f"{in_words(first)}; {1 - share:.0%} follows {in_words(second)}, which is {apart:.3g} away."
    )
