"""What the stages hand their rays and dwells to, and what the monitor asks about the archive."""

import asyncio
import errno
import os
import shutil
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

import structlog
from msgspec.structs import replace

from ...archive.provenance import BY_SERVICE, Description, Provenance
from ...archive.recording.jobs import UNFINISHED, unfinished_bytes
from ...archive.recording.journal import SUFFIX, Journal
from ...archive.recording.raw import RawFiles
from ...config.settings import Settings
from ...processing.errors import InputError
from ...processing.sweep_finder import SweepEnd
from ...processing.values import Dwell, NoiseMemory, Ray
from .packer import PackerProcess
from .scribe import Scribe
from .trigger import Kept, Trigger

log = structlog.get_logger()

# Within the unit's TimeoutStopSec. What is left is packed at the next start.
_WRITING_S, _PACKING_S = 5.0, 15.0
_SPARE_BYTES = 2 << 20
# Journals that wait to be packed may take as much as this many of the largest file.
_BACKLOG_FILES = 4
_LEAST_BACKLOG_BYTES = 4 << 30


class Archivist:
    def __init__(self, settings: Settings, *, live: bool) -> None:
        """A source that isn't `live` loses nothing to a slow disk: it waits."""
        self._directory = _prepared(settings.archive.directory or "")
        self._settings = own = replace(settings.archive, directory=str(self._directory))
        self._live, self._iq = live, settings.source.product == "iq"
        self._from_radar: dict[str, Any] = {}
        # Each stage has its own, since new settings reach them at different times.
        self._provenance = dict.fromkeys(("signal", "products"), Provenance.of(BY_SERVICE, settings))
        room = own.buffer_mb << 20
        self._journal, self._raw = Journal(self._directory, own), RawFiles(self._directory, own)
        patient = not (live or settings.source.realtime)
        self._rays = Scribe("sweeps", self._journal, room, self._against_rays, patient=patient)
        self._dwells = Scribe("raw", self._raw, 2 * room, self._against_dwells, patient=patient)
        self._trigger = Trigger(own, room) if own.raw != "off" else None
        self._packer = PackerProcess(own)
        self._fields, self._gap = {name.upper() for name in own.fields}, False
        if own.fields and own.format == "odim":
            # They tell `undetect` from `nodata`.
            self._fields.add("FLAGS")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        finish = asyncio.Event()
        packing = asyncio.create_task(self._packer.run(finish))
        for scribe in (self._rays, self._dwells):
            scribe.start()
        try:
            yield
        finally:
            for scribe in (self._rays, self._dwells):
                await asyncio.to_thread(scribe.stop, _WRITING_S if self._live else None)
            finish.set()
            try:
                await asyncio.wait_for(packing, _PACKING_S if self._live else None)
            except TimeoutError:
                log.warning("the last files are not packed yet; the next start will do that")
            if self._rays.dropped or self._dwells.dropped:
                log.error("not all was archived", rays=self._rays.dropped, dwells=self._dwells.dropped)

    def retune(self, stage: str, settings: Settings) -> None:
        self._provenance[stage] = Provenance.of(BY_SERVICE, settings)

    def describe(self, from_radar: Mapping[str, Any]) -> None:
        self._from_radar = dict(from_radar)

    def add(self, item: Ray | SweepEnd) -> None:
        """From the products stage."""
        if isinstance(item, SweepEnd):
            self._rays.put(partial(self._journal.end_sweep, item))
            return
        wanted = self._fields
        fields = {
            name: values for name, values in item.fields.items() if not wanted or name.upper() in wanted
        }
        ray = replace(item, fields=fields, spectra=None)
        work = partial(self._journal.add, ray, self._described("products", ray))
        self._rays.put(work, 4 * ray.gates * max(len(fields), 1))

    def add_dwell(self, dwell: Dwell, ray: Ray | None, noise: NoiseMemory | None) -> None:
        """From the signal stage, with the dwell's moments and what was known of the noise before it."""
        if self._trigger is None:
            return
        # A copy, since the link counts the samples against its bound until they are let go of.
        gates = dwell.setup.gates
        dwell = replace(
            dwell,
            setup=replace(ray.setup, pulsing=dwell.setup.pulsing) if ray else dwell.setup,
            h=dwell.h[:, -gates:].copy(),
            v=None if dwell.v is None else dwell.v[:, -gates:].copy(),
            transmit=None if dwell.transmit is None else dwell.transmit.copy(),
            noise_memory=dwell.noise_memory or noise,
        )
        kept = Kept(dwell, self._described("signal", ray or dwell), dwell.nbytes)
        was_recording = self._trigger.recording
        for each in self._trigger.add(kept, ray):
            taken = self._dwells.put(partial(self._raw.add, each.dwell, each.provenance), each.size)
            if not (taken or self._gap):
                # A file has no gap, or its replay would follow the noise otherwise than the service did.
                self._dwells.put(self._raw.close)
            self._gap = not taken
        if was_recording != self._trigger.recording:
            log.info("raw recording stopped" if was_recording else "raw recording started")
            if was_recording:
                self._dwells.put(self._raw.close)

    def capture(self, seconds: float | None = None) -> None:
        if self._trigger is None:
            raise InputError('raw recording is off; set archive.raw to "command" or "rain", and restart')
        self._trigger.ask(self._settings.raw_after_s if seconds is None else seconds)

    def status(self) -> dict[str, Any]:
        packer, state, scribes = self._packer, self._packer.state, (self._rays, self._dwells)
        faults = [f"{each.kind}: {each.fault}" for each in scribes if each.fault]
        faults += packer.faults.values()
        if state and state.failed and not faults:
            faults.append(f"journals that can't be packed are kept in {self._directory / UNFINISHED}")
        if state and state.free_bytes < 0.5e9 * self._settings.min_free_gb and not faults:
            faults.append(
                "the disk is below its floor of free space, and no deletion of ours would mend that"
            )
        return {
            "files_written": packer.written["sweeps"],
            "raw_files_written": packer.written["raw"],
            "files_deleted": packer.deleted["sweeps"],
            "raw_files_deleted": packer.deleted["raw"],
            "rays_dropped": self._rays.dropped,
            "dwells_dropped": self._dwells.dropped,
            "queued_bytes": sum(each.queued_bytes for each in scribes),
            "bytes": state and state.used_bytes,
            "free_bytes": state and state.free_bytes,
            "recording_raw": bool(self._trigger and self._trigger.recording),
            "fault": "; ".join(faults) or None,
        }

    def _described(self, stage: str, value: Ray | Dwell) -> Provenance:
        own, provenance, told = self._settings, self._provenance[stage], self._from_radar
        # A moment file's rays have no noise, and were filtered before they came.
        if self._iq and (isinstance(value, Dwell) or value.noise_h_dbm is not None):
            told = told | {"clutter_filter": provenance.settings["clutter"]["filter"]}
        raw = stage == "signal" or bool(self._trigger and self._trigger.recording)
        mode = value.setup.pulsing.mode
        told = told | {"mode": mode, "raw_recorded": raw, "odim_source": own.odim_source}
        description = Description(own.site_info, own.experiment, **told)
        if description != provenance.description:
            self._provenance[stage] = provenance = replace(provenance, description=description)
        return provenance

    def _against_rays(self) -> str | None:
        waiting = unfinished_bytes(self._directory, SUFFIX)
        if shutil.disk_usage(self._directory).free < waiting + _SPARE_BYTES:
            # What is left is for packing the rays that wait.
            return "the disk is full"
        most = max(_BACKLOG_FILES * self._settings.max_mb * 1e6, _LEAST_BACKLOG_BYTES)
        return "packing has fallen too far behind" if self._live and waiting > most else None

    def _against_dwells(self) -> str | None:
        """Raw data gives way to the sweeps."""
        least = max(
            0.5e9 * self._settings.min_free_gb, unfinished_bytes(self._directory, SUFFIX) + 8 * _SPARE_BYTES
        )
        return "the disk is full" if shutil.disk_usage(self._directory).free < least else None


def _prepared(name: str) -> Path:
    try:
        directory = Path(name).expanduser().absolute()
        (directory / UNFINISHED).mkdir(parents=True, exist_ok=True)
        if not os.access(directory / UNFINISHED, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    except (OSError, ValueError, RuntimeError) as error:
        # A full or failing disk must not keep the radar off the air.
        if getattr(error, "errno", None) not in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"archive.directory: can't write in {name} ({cause}); name a folder that the service may use"
            ) from None
    return directory
