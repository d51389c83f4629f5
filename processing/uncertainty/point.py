"""The point-mode method: the error of each moment from consecutive rays of a fixed beam, at two dwells."""

import math
from itertools import pairwise

import numpy as np
from msgspec import Struct

from ..errors import InputError
from ..flags import Flag, flagged
from ..planes import Planes
from ..statistics import Doubles, Mask, Numbers, running_mean, widening

# Each moment's key in [uncertainty], and how far its sampling variance may stray from 1/dwell, for each
# independent sample that the short dwell has one of.
MOMENTS = {
    "DBZH": ("dbzh_db", 0.25),
    "ZDR": ("zdr_db", 1.0),
    "PHIDP": ("phidp_deg", 1.0),
    "RHOHV": ("rhohv", 5.0),
    "VRADH": ("vradh_m_s", 1.0),
    "WRADH": ("wradh_m_s", 2.0),
}
# The paper's four classes, and one for the wider echo that short wavelengths need.
WIDTHS_M_S = (0.1, 0.5, 1.0, 1.5, 2.0, 4.0)
LEAST_RATIO = 2.0
_CLASSES = len(WIDTHS_M_S) - 1
_LEAST_SNR_DB, _LEAST_RHOHV, _MOST_TEXTURE = 20.0, 0.98, 0.05
_BLOCKS, _LEAST_RAY_PAIRS, _LEAST_PAIRS = 20, 20, 500
# Where the source gives none: S band's, which allows for the fewest independent samples.
_LONGEST_WAVE_M = 0.11


class Errors(Struct):
    """Standard deviations. `system` is None if it is not resolved, and its 95% interval then starts at 0."""

    total_short: float
    total_long: float
    sampling_short: float
    sampling_long: float
    system: float | None
    system_interval: tuple[float, float]
    pairs_short: int
    pairs_long: int
    width_m_s: tuple[float, float]


class Moment(Struct):
    overall: Errors
    classes: list[Errors]


def system_variance(short: float, long: float, ratio: float) -> float:
    """Eq. 12, from the total variances."""
    return (ratio * long - short) / (ratio - 1)


class Differences:
    """Half the squared differences of consecutive rays (eq. 9), summed for each pair of rays and class."""

    def __init__(self) -> None:
        self.wavelength_m = _LONGEST_WAVE_M
        # As [pair of rays, sum or count, moment, class].
        self._sums = [np.zeros((0, 2, len(MOMENTS), _CLASSES))]
        self._span_s = 0.0

    @property
    def ray_pairs(self) -> int:
        return sum(map(len, self._sums))

    @property
    def step_s(self) -> float:
        return self._span_s / self.ray_pairs

    def add(self, planes: Planes, classes: Numbers) -> None:
        """Consecutive rays of one beam, and each gate's class, or −1."""
        pairs, nyquist = len(planes.rays) - 1, planes.rays[0].nyquist
        if planes.setup.site.frequency_ghz:
            self.wavelength_m = planes.setup.site.wavelength_m
        self._span_s += float(planes.time[-1] - planes.time[0])
        usable = (classes[1:] >= 0) & (classes[:-1] >= 0) & _clean(planes)[1:] & _clean(planes)[:-1]
        cell = np.arange(pairs)[:, None] * _CLASSES + classes[1:]
        sums = np.zeros((pairs, 2, len(MOMENTS), _CLASSES))
        for index, name in enumerate(MOMENTS):
            step = np.diff(planes.get(name, np.nan), axis=0).astype(np.float64)
            if half := {"PHIDP": 180.0, "VRADH": nyquist}.get(name):
                step = (step + half) % (2 * half) - half
            kept = usable & np.isfinite(step)
            for row, weights in enumerate((step[kept] ** 2 / 2, None)):
                sums[:, row, index] = np.bincount(cell[kept], weights, pairs * _CLASSES).reshape(pairs, -1)
        self._sums.append(sums)

    def blocks(self) -> Doubles:
        """The same sums by stretches of time, since a change of gain is shared by all of a ray's gates."""
        count = min(_BLOCKS, self.ray_pairs // 2)
        return np.array([each.sum(axis=0) for each in np.array_split(np.concatenate(self._sums), count)])


def _clean(planes: Planes) -> Mask:
    return planes.trusted() & ~flagged(planes.get("FLAGS", 0), Flag.INTERFERENCE_REPAIRED)


def width_classes(planes: Planes) -> Numbers:
    """Each gate's class, or −1 where the paper's filters refuse it.

    They judge means over the neighbouring rays, as choosing a gate by its own errors would hide them.
    """
    if missing := [name for name in ("DBZH", "WRADH") if name not in planes]:
        raise InputError(f"its rays have no {' or '.join(missing)}; record reflectivity and width")
    rhohv, stride = planes.get("RHOHV", 1).astype(np.float64), planes.setup.stride
    spread = running_mean(rhohv**2, 2 * stride, axis=1) - running_mean(rhohv, 2 * stride, axis=1) ** 2
    snr, rhohv, texture, width = (
        running_mean(each, 8)
        for each in (planes.get("SNRH", 99), rhohv, np.sqrt(np.maximum(spread, 0)), planes["WRADH"])
    )
    classes = np.digitize(width, WIDTHS_M_S) - 1
    kept = (snr > _LEAST_SNR_DB) & (rhohv > _LEAST_RHOHV) & (texture < _MOST_TEXTURE) & (classes < _CLASSES)
    return np.where(kept, classes, -1)


def check_enough(differences: Differences) -> None:
    if differences.ray_pairs < _LEAST_RAY_PAIRS:
        raise InputError(
            f"it has {differences.ray_pairs} pairs of consecutive rays of a fixed beam, and "
            f"{_LEAST_RAY_PAIRS} are needed; record a point scan of a minute or more"
        )


class _Class(Struct):
    """Each dwell's variance, its pairs, and how much each block of time moves the variance."""

    variances: Doubles
    pairs: Doubles
    influences: list[Doubles]
    # On the system's variance, for the law that eq. 11 assumes.
    allowance: float
    width_m_s: tuple[float, float]


def assess(
    short: Differences, long: Differences, ratio: float, short_s: float, *, paired: bool
) -> dict[str, Moment]:
    """`paired` says that the two come from the same pulses, so that their chance errors go together."""
    blocks, found = (short.blocks(), long.blocks()), {}
    for index, (name, (_, stray)) in enumerate(MOMENTS.items()):
        classes = []
        for number, widths in enumerate(pairwise(WIDTHS_M_S)):
            sums, counts = ([each[:, row, index, number] for each in blocks] for row in (0, 1))
            if any(each.sum() < _LEAST_PAIRS or np.count_nonzero(each) < 5 for each in counts):
                continue
            pairs = np.array([each.sum() for each in counts])
            variances = np.array([each.sum() for each in sums]) / pairs
            influences = [(sums[n] - variances[n] * counts[n]) / (pairs[n] - counts[n]) for n in (0, 1)]
            independent = short_s * 4 * math.sqrt(math.pi) * sum(widths) / 2 / short.wavelength_m
            sampling_long = max(variances[0] - variances[1], 0) / (ratio - 1)
            allowance = min(stray / independent, 1) * sampling_long
            classes.append(_Class(variances, pairs, influences, allowance, widths))
        if classes:
            each_class = [_errors(each, ratio, paired) for each in classes]
            found[name] = Moment(_errors(_pooled(classes, ratio, paired), ratio, paired), each_class)
    if not found:
        raise InputError(
            f"no class of width has {_LEAST_PAIRS} pairs of gates at both dwells with an SNR over "
            f"{_LEAST_SNR_DB:g} dB, a ρhv over {_LEAST_RHOHV} and a width of {WIDTHS_M_S[0]} to "
            f"{WIDTHS_M_S[-1]:g} m/s; point the beam into steady rain, and record for longer"
        )
    return found


def _margin(each: _Class, ratio: float, paired: bool) -> float:
    """Half of the 95% interval of the system's variance."""
    short, long = each.influences[0] / (ratio - 1), each.influences[1] * ratio / (ratio - 1)
    parts = [long - short] if paired else [long, short]
    chance = math.hypot(*(math.hypot(*part) * widening(len(part) - 1) for part in parts))
    return 2 * chance + each.allowance


def _pooled(classes: list[_Class], ratio: float, paired: bool) -> _Class:
    """The classes that know the system's error best count most."""
    weights = np.array([max(_margin(each, ratio, paired), 1e-30) ** -2 for each in classes])
    weights /= weights.sum()
    return _Class(
        weights @ [each.variances for each in classes],
        np.sum([each.pairs for each in classes], axis=0),
        [weights @ [each.influences[n] for each in classes] for n in (0, 1)],
        float(weights @ [each.allowance for each in classes]),
        (classes[0].width_m_s[0], classes[-1].width_m_s[1]),
    )


def _errors(each: _Class, ratio: float, paired: bool) -> Errors:
    def root(variance: float) -> float:
        return math.sqrt(max(variance, 0))

    short, long = each.variances
    system, margin = system_variance(short, long, ratio), _margin(each, ratio, paired)
    return Errors(
        root(short),
        root(long),
        root(short - max(system, 0)),
        root(long - max(system, 0)),
        root(system) if system > margin else None,
        (root(system - margin), root(max(system, 0) + margin)),
        int(each.pairs[0]),
        int(each.pairs[1]),
        each.width_m_s,
    )
