"""Obeying a PAXI script, as the radar is assumed to."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import msgspec

from ..config.settings import Rcb
from ..drivers.xpold import protocol
from ..drivers.xpold.configuration import Configuration
from ..drivers.xpold.paxi import CONFIG_KEYS
from ..processing.errors import InputError
from ..processing.geometry import wrap_deg
from .antenna import Antenna, Position
from .radar import Radar, check_emulable

# A real radar's key for it is not public.
FFT_LENGTH_KEY = "fft_length"
_SETTINGS = {key: name for name, key in CONFIG_KEYS.items()} | {FFT_LENGTH_KEY: "fft_length"}
_FASTEST_DEG_S = 20.0
_MAX_LEGS = 100_000
# Each command's scan mode in the status record, its required keys, and its others.
_MOVES = {
    "Point": (3, "", "az el azVel elVel settle"),
    "PPI": (5, "azVel", "az el"),
    "Volume": (9, "azVel elVel elSpan elInc", "el"),
    "AzRaster": (7, "azVel elVel azSpan elSpan elInc", "az el"),
    "ElRaster": (8, "azVel elVel azSpan elSpan azInc", "az el"),
    "PedStop": (2, "", "az el"),
}


def commands(script: str) -> Iterator[tuple[str, dict[str, str]]]:
    *statements, rest = re.sub(r"#.*", "", script).split(";")
    if rest.strip():
        raise InputError("the last command has no ;")
    for statement in filter(str.strip, statements):
        name, *words = statement.split()
        if not all("=" in word for word in words):
            raise InputError(f"{name} has a word that is not key=value")
        yield name, dict(word.split("=", 1) for word in words)


def obey(script: str, radar: Radar, now_s: float) -> Radar:
    """The radar after the script. Moves run one after another, in place of what the antenna was doing."""
    path = _Path(radar.antenna.at(now_s), now_s, radar.configuration.azimuth_offset)
    for name, words in commands(script):
        try:
            if name == "SetConfig":
                radar = replace(radar, configuration=_set(radar.configuration, words))
                continue
            count, move = (int(words.pop("count")), words.pop("name")) if name == "Loop" else (1, name)
            for _ in range(min(count, _MAX_LEGS)):
                path.run(move, words)
        except (KeyError, ValueError, IndexError, ZeroDivisionError, OverflowError) as error:
            raise InputError(f"{name}: {error}") from None
        radar = replace(radar, antenna=path.antenna())
    return radar


def _set(configuration: Configuration, words: Mapping[str, str]) -> Configuration:
    values = {_SETTINGS[key]: {"running": "1"}.get(value, value) for key, value in words.items()}
    if "mode" in values:
        values["mode"] = protocol.MODES[int(values["mode"])]
    changed = configuration.with_rcb(msgspec.convert(values, Rcb, strict=False))
    check_emulable(changed)
    # A longer pulse sees more rain.
    gain_db = 10 * math.log10(changed.pulse_length_m / configuration.pulse_length_m)
    return replace(
        changed, offset_h_db=changed.offset_h_db - gain_db, offset_v_db=changed.offset_v_db - gain_db
    )


class _Path:
    """Waypoints in true azimuth."""

    def __init__(self, start: Position, now_s: float, azimuth_offset: float) -> None:
        self._times, self._angles, self._offset = [now_s], [(start.azimuth, start.elevation)], azimuth_offset
        self._modes: list[int] = []
        self._stopped = False

    def antenna(self) -> Antenna:
        if self._stopped and not self._modes:
            return Antenna([0, 1], self._angles * 2, [_MOVES["PedStop"][0]])
        return Antenna(self._times, self._angles, self._modes, repeat=False)

    def run(self, name: str, words: Mapping[str, str]) -> None:
        mode, required, optional = _MOVES[name]
        if not set(required.split()) <= set(words) <= {*required.split(), *optional.split()}:
            raise ValueError(f"it needs the keys ({required}), and may have ({optional})")
        if name == "PedStop":
            self._stopped = True
            return
        n = {key: float(value) for key, value in words.items() if key != "settle"}
        rates = abs(n.get("azVel", _FASTEST_DEG_S)), abs(n.get("elVel", _FASTEST_DEG_S))
        azimuth, elevation = self._angles[-1]
        turn = wrap_deg(n["az"] + self._offset - azimuth) if "az" in n else 0.0
        self._move(turn, n.get("el", elevation) - elevation, rates, 3)
        if name == "PPI":
            self._move(math.copysign(360, n["azVel"]), 0, rates, mode)
        elif name != "Point":
            across = "az" if name == "ElRaster" else "el"
            for sweep in range(int(n[f"{across}Span"] / n[f"{across}Inc"] + 1e-6) + 1):
                step, way = n[f"{across}Inc"] * (sweep > 0), (-1) ** sweep
                if name == "ElRaster":
                    legs = (step, 0.0), (0.0, way * n["elSpan"])
                elif name == "AzRaster":
                    legs = (0.0, step), (way * n["azSpan"], 0.0)
                else:
                    legs = (step / rates[1] * rates[0], step), (360.0, 0.0)
                for turn, climb in legs:
                    self._move(turn, climb, rates, mode)

    def _move(self, turn: float, climb: float, rates: tuple[float, float], mode: int) -> None:
        seconds = max(abs(turn) / rates[0], abs(climb) / rates[1])
        if len(self._modes) >= _MAX_LEGS or not math.isfinite(turn + climb + seconds):
            raise ValueError("the scan is too long")
        if seconds > 1e-6:
            self._times.append(self._times[-1] + seconds)
            self._angles.append((self._angles[-1][0] + turn, self._angles[-1][1] + climb))
            self._modes.append(mode)
