"""How weak an echo the radar can see, and so where its signal is lost."""

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..flags import Flag
from ..setup import Floats
from .gates import DRY, Kinds

# A gate is unseen if the path has taken this much, and rain this strong (0.5 mm/h) would now be lost.
_MIN_LOSS_DB, _RAIN_DBZ = 6.0, 20.0
# The noise at 1 km of a weak radar, and of an ordinary one.
_WEAK_DBZ, _ORDINARY_DBZ = -10.0, -25.0
# So that a change of pulse is followed within a sweep or two.
_FORGETTING_DB = 0.02
_UNSEEN, _CAPPED = int(Flag.UNSEEN), int(Flag.PIA_CAPPED)
_NOT_MEASURED = int(Flag.NOT_MEASURED)


class Sensitivity:
    """The noise as a reflectivity at 1 km: from SNRH, or else the weakest echo of recent rays."""

    def __init__(self) -> None:
        self.noise_dbz = _WEAK_DBZ

    def update(self, dbz: Floats, snr_db: Floats | None, range_db: Floats) -> Floats:
        """Returns the SNR, or a guess at it."""
        if snr_db is not None:
            if abs(noise_dbz := _lowest_noise(dbz, range_db, snr_db)) < 200:
                self.noise_dbz = noise_dbz
            return snr_db
        at_1_km = dbz - range_db
        weakest = float(np.fmin.reduce(at_1_km))
        self.noise_dbz = min(self.noise_dbz + _FORGETTING_DB, _WEAK_DBZ, weakest if weakest > -80 else 0)
        # Widespread rain has no weak echo to judge by.
        return at_1_km - min(self.noise_dbz, _ORDINARY_DBZ)

    def flags(
        self, flags: Floats, loss_db: Floats, range_db: Floats, kinds: Kinds, capped_from: int | None
    ) -> Floats:
        """A copy of the flags, with UNSEEN and PIA_CAPPED set afresh."""
        marked, first = np.empty_like(flags), len(flags) if capped_from is None else capped_from
        _mark(flags, loss_db, range_db, kinds, self.noise_dbz, first, marked)
        return marked


@kernel(*[given("float32")] * 3, brief=True)
def _lowest_noise(dbz: Floats, range_db: Floats, snr_db: Floats) -> float:
    """Infinite if no gate shows it."""
    lowest = np.float32(np.inf)
    for gate in range(len(dbz)):
        noise = dbz[gate] - range_db[gate] - snr_db[gate]
        lowest = noise if noise < lowest else lowest
    return float(lowest)


@kernel(*[given("float32")] * 3, given("int8"), scalar("float64"), scalar("int64"), written("float32"))
def _mark(
    flags: Floats,
    loss_db: Floats,
    range_db: Floats,
    kinds: Kinds,
    noise_dbz: float,
    capped_from: int,
    marked: Floats,
) -> None:
    for gate in range(len(kinds)):
        bits = (int(flags[gate]) if flags[gate] > 0 else 0) & ~(_UNSEEN | _CAPPED)
        lost = loss_db[gate] >= max(_MIN_LOSS_DB, _RAIN_DBZ - noise_dbz - range_db[gate])
        # Past the cap, the true loss may be any size.
        bits |= _UNSEEN if (lost or gate >= capped_from) and kinds[gate] == DRY else 0
        bits |= _UNSEEN if bits & _NOT_MEASURED else 0
        marked[gate] = bits | (_CAPPED if gate >= capped_from else 0)
