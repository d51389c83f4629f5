"""The radar constant from a transceiver test (thesis eq. 4.33, without the pulse length)."""

import math
from typing import Annotated

from msgspec import Meta, Struct

from ..geometry import wavelength_m

Loss = Annotated[float, Meta(ge=0, le=30)]
Width = Annotated[float, Meta(ge=0.05, le=30)]


class Channel(Struct, frozen=True):
    antenna_gain_db: Annotated[float, Meta(ge=10, le=70)]
    transmit_power_dbm: Annotated[float, Meta(ge=0, le=100)]
    receiver_gain_db: Annotated[float, Meta(ge=-100, le=200)]
    # Between the antenna and the places where the power and the gain were measured.
    transmit_loss_db: Loss = 0.0
    receive_loss_db: Loss = 0.0


class Transceiver(Struct, frozen=True):
    frequency_ghz: Annotated[float, Meta(ge=0.03, le=300)]
    azimuth_beamwidth_deg: Width
    elevation_beamwidth_deg: Width
    h: Channel
    v: Channel | None = None
    k_squared: Annotated[float, Meta(ge=0.1, le=1)] = 0.94
    # One way.
    radome_loss_db: Loss = 0.0
    filter_loss_db: Loss = 0.0


class Constant(Struct):
    before_losses_db: float
    losses_db: float
    constant_db: float


def radar_constant(test: Transceiver, channel: Channel) -> Constant:
    """C of Z = P(dBm) + 20·log10(r/km) − 10·log10(Δr/m) + C."""
    beam_sr = math.radians(test.azimuth_beamwidth_deg) * math.radians(test.elevation_beamwidth_deg)
    # 1e18 for m⁶ to mm⁶, and 1e6 for the square of km.
    fixed = 512 * math.log(2) * wavelength_m(test.frequency_ghz) ** 2 * 1e24 / math.pi**3
    gains_db = channel.transmit_power_dbm + 2 * channel.antenna_gain_db + channel.receiver_gain_db
    ideal_db = 10 * math.log10(fixed / (beam_sr * test.k_squared)) - gains_db
    losses_db = (
        channel.transmit_loss_db + channel.receive_loss_db + 2 * test.radome_loss_db + test.filter_loss_db
    )
    return Constant(ideal_db, losses_db, ideal_db + losses_db)
