"""What the rain did to a ray on its way, by the methods that the settings choose."""

import math
from dataclasses import dataclass

import numpy as np

from ..config.settings import Settings
from ..processing.geometry import wrap_deg
from ..processing.products import attenuation, blocks, consistency, drop_size, lessons, rounds
from ..processing.products.bands import Coefficients
from ..processing.products.gates import DOUBTFUL, Gates, Kinds
from ..processing.products.melting import ICE
from ..processing.products.phase import SystemPhase, iterated_fir
from ..processing.setup import Floats

# Where the forward method stops. When nobody chose it, it stops sooner.
_FORWARD_LIMIT_DB, _FALLBACK_LIMIT_DB = 20.0, 10.0
# Above 60° of elevation, the drops look too round for the phase to tell of them.
_STEEP_TILT = 0.25
# An echo that may be hail or clutter attenuates no more than rain this strong.
_DOUBTFUL_DBZ = 45.0


@dataclass
class Propagation:
    phase_deg: Floats
    kdp: Floats
    pia_db: Floats
    # The loss of ZDR.
    pida_db: Floats
    # One-way. None where the phase had no part in it.
    loss_db_km: Floats | None = None
    likely_zdr_db: Floats | None = None
    alpha_db_per_deg: float | None = None
    # The first gate at which the forward method had reached its limit.
    capped_from: int | None = None
    # Whether KDP is a measure of the rain.
    tells_rain: bool = True
    # The loss that was found and not corrected.
    hides_db: Floats | None = None


class Propagator:
    """It takes rays in order, and learns the system phase and the rain's habits from them."""

    def __init__(self) -> None:
        self._system_phase = SystemPhase()
        self._learnt, self._learnt_with = np.zeros(lessons.SIZE), object()

    def system_phidp_deg(self, settings: Settings) -> float | None:
        given = settings.calibration.system_phidp_deg
        return self._system_phase.offset_deg if given is None else wrap_deg(given)

    def forget_unless(self, circumstances: object) -> None:
        """What was learnt under another calibration, frequency or α would mislead."""
        if circumstances != self._learnt_with:
            self._learnt, self._learnt_with = np.zeros(lessons.SIZE), circumstances

    def follow(
        self,
        dbz: Floats,
        zdr: Floats,
        gates: Gates,
        zones: Kinds,
        spacing_m: float,
        tilt: float,
        band: Coefficients | None,
        settings: Settings,
    ) -> Propagation:
        """`dbz` is corrected for all but rain. Without a band, KDP is the filter's and no loss is found."""
        wanted, offset_deg = settings.attenuation, self.system_phidp_deg(settings)
        rows = np.zeros((rounds.ROWS, len(dbz)), np.float32)
        found, steep = Propagation(*rows[: rounds.PIDA + 1]), tilt < _STEEP_TILT
        if not gates.phased:
            found.kdp[:] = np.nan
        elif band is None or steep:
            found.phase_deg, found.kdp, start_deg = iterated_fir(gates, spacing_m)
        else:
            length, values, classes = blocks.gather(dbz, zdr, gates, zones, spacing_m)
            coarse = np.zeros((rounds.ROWS, values.shape[1]), np.float32)
            start_deg, found.alpha_db_per_deg = consistency.fit(
                *(values, classes, drop_size.tables(band), length * spacing_m / 1000, tilt),
                math.nan if offset_deg is None else offset_deg,
                *(wanted.alpha_db_per_deg is None, wanted.beta_db_per_deg is None, self._learnt, coarse),
            )
            blocks.spread(coarse, values, gates.kinds, zones, length, spacing_m / 1000, rows)
            found.loss_db_km, found.likely_zdr_db = rows[rounds.LOSS], rows[rounds.LIKELY_ZDR]
            if settings.phase.kdp_method == "fir":
                found.phase_deg, found.kdp, start_deg = iterated_fir(gates, spacing_m)
        found.tells_rain = not steep
        if wanted.method == "none":
            none = np.zeros((2, len(dbz)), np.float32)
            found = Propagation(
                found.phase_deg, found.kdp, none[0], none[1], tells_rain=not steep, hides_db=found.pia_db
            )
        elif band and (wanted.method != "auto" or steep or not gates.phased):
            rain = (gates.kinds >= DOUBTFUL) & (zones != ICE)
            method = "auto" if steep and wanted.method != "hb" else wanted.method
            rain_dbz = np.where(rain, dbz, -np.inf)
            np.minimum(rain_dbz, _DOUBTFUL_DBZ, out=rain_dbz, where=gates.kinds == DOUBTFUL)
            _by_the_thesis(found, rain_dbz, zones, spacing_m, tilt, band, method)
        if gates.phased:
            self._system_phase.update(start_deg)
            if (given := settings.calibration.system_phidp_deg) is not None:
                _count_from(found.phase_deg, wrap_deg(start_deg - given), gates)
        return found


def _by_the_thesis(
    found: Propagation,
    rain_dbz: Floats,
    zones: Kinds,
    spacing_m: float,
    tilt: float,
    band: Coefficients,
    method: str,
) -> None:
    alpha, beta = band.alpha_db_per_deg, band.beta_db_per_deg * tilt
    if method in ("hb", "auto"):
        most_db = _FORWARD_LIMIT_DB if method == "hb" else _FALLBACK_LIMIT_DB
        steps = attenuation.forward(rain_dbz, spacing_m / 1000, band, most_db)
        if len(capped := np.flatnonzero(np.cumsum(steps) > most_db - 1e-6)):
            found.capped_from = int(capped[0])
    else:
        rises = attenuation.phase_steps(found.phase_deg) * (zones != ICE) / tilt
        if method == "self_consistent":
            alpha = attenuation.fitted_alpha(rain_dbz, np.cumsum(rises), band, alpha)
        steps = alpha * rises if method == "kdp" else attenuation.zphi(rain_dbz, rises.sum(), band, alpha)
    found.pia_db = attenuation.to_centres(steps)
    found.pida_db, found.alpha_db_per_deg = found.pia_db * (beta / alpha), alpha
    found.loss_db_km = None if method == "auto" else (steps * (500 / spacing_m)).astype(np.float32)
    if found.loss_db_km is not None and found.capped_from is not None:
        found.loss_db_km[found.capped_from :] = np.nan


def _count_from(phase_deg: Floats, excess_deg: float, gates: Gates) -> None:
    """Measure the phase from the offset that the user gave, and not from the ray's own start."""
    first = int(np.argmax(np.isfinite(gates.unfolded)))
    phase_deg[first:] = np.maximum(phase_deg[first:] + excess_deg, 0)
    phase_deg[:first] = 0
