"""The hub's archive: <archive>/<hub>/mosaics/2026/05/17/<hub>_20260517T120300.000Z_mosaic.nc"""

import shutil
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ..config.archive import Archive
from ..processing.errors import InputError
from ..processing.network.mosaic import Mosaic
from ..processing.setup import Floats
from .atomic import cannot_write
from .layout import DAY_FOLDERS, RECORDED, file_name, free_path, safe_name
from .mosaic import is_mosaic, read_mosaic, write_mosaic


class MosaicStore:
    """To keep within the quota and above the floor it deletes its own oldest mosaics, and nothing else."""

    def __init__(self, settings: Archive, hub: str, provenance: Mapping[str, str]) -> None:
        assert settings.directory
        self._settings, self._hub, self._provenance = settings, hub, provenance
        self.folder = Path(settings.directory).expanduser() / safe_name(hub) / "mosaics"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # What a hub that was killed left half written.
            for path in self.folder.glob(f"{DAY_FOLDERS}/.*_mosaic*.part"):
                path.unlink(missing_ok=True)
            # The days with their bytes, oldest first. Files are listed only when their day is deleted from.
            self._days = {
                day: sum(size for _, size in _files(day)) for day in sorted(self.folder.glob(DAY_FOLDERS))
            }
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"the archive {self.folder} can't be used: {cause}; check archive.directory"
            ) from None

    def latest(self) -> Mosaic | None:
        """Without its fields."""
        for day in sorted(self._days, reverse=True)[:2]:
            with suppress(InputError, OSError, IndexError):
                return read_mosaic(_files(day)[-1][0], ())
        return None

    def add(self, mosaic: Mosaic) -> Path:
        day = self.folder / f"{datetime.fromtimestamp(mosaic.time, UTC):%Y/%m/%d}"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._make_room()
            day.mkdir(parents=True, exist_ok=True)
            path = free_path(day / file_name(self._hub, mosaic.time, "mosaic", ".nc"))
            if self._settings.packed:
                mosaic = replace(
                    mosaic, fields={name: _rounded(each) for name, each in mosaic.fields.items()}
                )
            # The latitudes and longitudes would be most of a dry day's files.
            write_mosaic(path, mosaic, self._provenance, places=False)
            self._days[day] = self._days.get(day, 0) + path.stat().st_size
        except OSError as error:
            raise cannot_write(day, error) from None
        return path

    def _make_room(self) -> None:
        used, quota_gb = sum(self._days.values()), self._settings.quota_gb
        short = self._settings.min_free_gb * 1e9 - shutil.disk_usage(self.folder).free
        # If another program has filled the disk, the loss of every mosaic would mend nothing.
        over = max(used - quota_gb * 1e9 if quota_gb else 0, short if short < used else 0)
        for day in sorted(self._days) if over > 0 else ():
            files = deque(_files(day) if day.is_dir() else ())
            while files and over > 0:
                path, size = files.popleft()
                if is_mosaic(path):
                    path.unlink()
                    over -= size
            self._days[day] = sum(size for _, size in files)
            if files:
                return
            del self._days[day]
            with suppress(OSError):
                for folder in (day, *day.parents[:2]):
                    folder.rmdir()


def _rounded(values: Floats) -> Floats:
    """To 12 significant bits. The rest is noise, and would double the file."""
    fraction, exponent = np.frexp(values)
    found: Floats = np.ldexp(np.rint(fraction * 4096), exponent - 12)
    return found


def _files(day: Path) -> list[tuple[Path, int]]:
    ours = (
        each for each in day.glob("*_mosaic*.nc") if RECORDED.fullmatch(each.name) and not each.is_symlink()
    )
    return [(path, path.stat().st_size) for path in sorted(ours)]
