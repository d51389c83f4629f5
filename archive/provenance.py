"""What each of our files says of its own making."""

from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct

from ..config.settings import PROCESSING, Settings

# The history of a file that the service wrote.
BY_SERVICE = "xpol run"


class Description(Struct, frozen=True):
    """The members of the thesis's Table 4.2 that the rays themselves don't show. None is "not known"."""

    site_info: str = ""
    experiment: str = ""
    azimuth_offset_deg: float | None = None
    # The pulse pattern: pp, dpp, fft, fft2 or fft2i.
    mode: str | None = None
    sum_powers: bool | None = None
    filter_bandwidth_mhz: float | None = None
    # Ours for I/Q, and "radar" or "none" for the covariance product.
    clutter_filter: str | None = None
    raw_recorded: bool | None = None
    # Not in that table: how a weather service knows the radar.
    odim_source: str | None = None


class Provenance(Struct, frozen=True):
    history: str = ""
    version: str = ""
    # The sections that shape a ray's values.
    settings: dict[str, Any] = {}
    description: Description = Description()

    @classmethod
    def of(cls, history: str, settings: Settings, description: Description | None = None) -> Self:
        sections = msgspec.to_builtins({name: getattr(settings, name) for name in PROCESSING})
        return cls(history, version("xpoldaq"), sections, description or Description())

    def attributes(self) -> dict[str, str]:
        return {
            "history": self.history,
            "xpoldaq_version": self.version,
            "xpoldaq_settings": msgspec.json.encode(self.settings).decode(),
            "xpoldaq_description": msgspec.json.encode(self.description).decode(),
        } | ({"odim_source": self.description.odim_source} if self.description.odim_source else {})


def read_provenance(path: Path) -> Provenance | None:
    """None for a file that another program wrote."""
    import h5py

    from .iwrf.notes import first_note

    try:
        if not h5py.is_hdf5(path):
            note = first_note(path)
            return note.provenance if note else None
        with h5py.File(path, "r") as file:
            # CfRadial has them as global attributes, and ODIM in its top `how`.
            found = file.attrs if "xpoldaq_format" in file.attrs else file["how"].attrs
            if "xpoldaq_format" not in found:
                return None
            texts = {name: found[name] for name in Provenance().attributes() if name in found}
        texts = {name: text.decode() for name, text in texts.items() if isinstance(text, bytes)}
        return Provenance(
            texts.get("history", ""),
            texts.get("xpoldaq_version", ""),
            msgspec.json.decode(texts.get("xpoldaq_settings", "{}"), type=dict[str, Any]),
            msgspec.json.decode(texts.get("xpoldaq_description", "{}"), type=Description),
        )
    except (OSError, KeyError, ValueError, RuntimeError):
        return None
