"""What the fit learns of the radar and the rain from one ray, and keeps for the next. For use inside kernels.

No ray moves any of it far, which is what keeps neighbouring rays alike.
"""

import math

from ..compiled import helper
from .rising import Doubles

# The places in the array. The logarithms are of factors on the band's α, β and KDP/Z. TILT is the change of
# the last with ZDR, for each dB, which the drops' shape decides. All start at zero.
LOG_ALPHA, LOG_BETA, LOG_SCALE, TILT, ZDR_OFFSET_DB = range(5)
_SCALE_WEIGHT, OFFSET_WEIGHT, _ALPHA_ALPHA, _ALPHA_TILT, _TILT_TILT = range(5, 10)
SIZE = 10

# What is believed before any ray: the standard deviations of LOG_ALPHA and TILT.
_ALPHA_SD, _TILT_SD = 0.15, 0.15
# The best that one ray, and all rays, can tell LOG_ALPHA. Real rain is less tidy than the model.
_ONE_RAY_SD, _ALL_RAYS_SD = 0.06, 0.015
# How far a change of the drops along a path moves KDP/Z, and about how many rays see the same change.
_DRIFT_DB, _UNSIZED_DRIFT_DB, _SHARING_RAYS = 0.5, 1.5, 20.0
_SCALE_RAYS, _OFFSET_RAYS = 40.0, 200.0


@helper
def within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@helper
def biases_db(lessons: Doubles) -> tuple[float, float]:
    """The radar's, in Z and in ZDR. A small departure is as likely the rain's, and doesn't count."""
    scale, offset_db = lessons[LOG_SCALE], lessons[ZDR_OFFSET_DB]
    return (within(scale, 0.15) - scale) * 10 / math.log(10), offset_db - within(offset_db, 0.2)


@helper
def learn_alpha(lessons: Doubles, sums: Doubles, certainty: float, loss_db: float, sized: bool) -> None:
    """With the wrong α, the KDP that corrected Z predicts drifts from the measured one as the loss grows.

    A calibration error is the same all along the ray, and is left out by eliminating θ. `sized` says
    that ZDR told the drops' size.
    """
    theta = sums[0, 0] + 1.0
    aa, at = sums[1, 1] - sums[0, 1] ** 2 / theta, sums[1, 2] - sums[0, 1] * sums[0, 2] / theta
    tt = sums[2, 2] - sums[0, 2] ** 2 / theta
    score_a, score_t = (
        sums[1, 3] - sums[0, 1] * sums[0, 3] / theta,
        sums[2, 3] - sums[0, 2] * sums[0, 3] / theta,
    )
    if not (aa > 1e-6 and tt > 1e-6):
        return
    misfit = score_a**2 / aa + score_t**2 / tt
    trust = certainty / (1 + aa * _ONE_RAY_SD**2) / (1 + misfit / 9)
    # Neighbouring rays share the drift that the drops themselves make, so their number can't outweigh it.
    best_sd = max(_ALL_RAYS_SD, (_DRIFT_DB if sized else _UNSIZED_DRIFT_DB) / max(loss_db, 0.1))
    trust /= 1 + trust * aa * _SHARING_RAYS * best_sd**2
    kept = 1 / (1 + trust * aa * best_sd**2)
    lessons[_ALPHA_ALPHA] = kept * lessons[_ALPHA_ALPHA] + trust * aa
    lessons[_ALPHA_TILT] = kept * lessons[_ALPHA_TILT] + trust * at
    lessons[_TILT_TILT] = kept * lessons[_TILT_TILT] + trust * tt
    # As old rays are forgotten, the first belief regains its pull.
    score_a = trust * score_a - (1 - kept) * lessons[LOG_ALPHA] / _ALPHA_SD**2
    score_t = trust * score_t - (1 - kept) * lessons[TILT] / _TILT_SD**2
    aa, at, tt = (
        lessons[_ALPHA_ALPHA] + _ALPHA_SD**-2,
        lessons[_ALPHA_TILT],
        lessons[_TILT_TILT] + _TILT_SD**-2,
    )
    determinant = aa * tt - at * at
    lessons[LOG_ALPHA] = within(lessons[LOG_ALPHA] + (tt * score_a - at * score_t) / determinant, 0.4)
    lessons[TILT] = within(lessons[TILT] + (aa * score_t - at * score_a) / determinant, 0.4)


@helper
def learn_scale(lessons: Doubles, factor: float, certainty: float) -> None:
    """`factor` is this ray's KDP/Z over the remembered one. A blocked sector must not carry it away."""
    lessons[_SCALE_WEIGHT] = min(lessons[_SCALE_WEIGHT] + certainty, _SCALE_RAYS)
    change = (
        within(math.log(factor), 0.1 + 2 / (lessons[_SCALE_WEIGHT] + 1))
        * certainty
        / (lessons[_SCALE_WEIGHT] + 0.5)
    )
    lessons[LOG_SCALE] = within(lessons[LOG_SCALE] + change, 1.5)


@helper
def learn_zdr_offset(lessons: Doubles, excess_db: float, certainty: float) -> None:
    """`excess_db` is how far ZDR lies above the usual in this ray's unattenuated light rain."""
    lessons[OFFSET_WEIGHT] = min(lessons[OFFSET_WEIGHT] + certainty, _OFFSET_RAYS)
    lessons[ZDR_OFFSET_DB] += (
        (excess_db - lessons[ZDR_OFFSET_DB]) * certainty / (lessons[OFFSET_WEIGHT] + 0.1)
    )


@helper
def learn_beta(lessons: Doubles, factor: float, certainty: float) -> None:
    """`factor` is this ray's β over the remembered one."""
    change = within(math.log(factor), 0.3) - 0.2 * lessons[LOG_BETA]
    lessons[LOG_BETA] = within(lessons[LOG_BETA] + 0.1 * certainty * change, 0.3)


@helper
def believed(score: float, information: float, factor: float, sd: float, least: float) -> tuple[float, float]:
    """A factor of one ray, and the share that the ray's evidence has in it.

    The evidence is for a relative change of its last value. It is taken to be 1 ± sd, unless the evidence
    is plainly for more, or for less but above `least`.
    """
    information = max(information, 1e-9) / (factor * factor)
    departure = max(factor + score / factor / information, least) - 1
    variance = sd * sd + max(departure * departure - 4 * (sd * sd + 1 / information), 0.0)
    share = variance * information / (variance * information + 1)
    return 1 + share * departure, share
