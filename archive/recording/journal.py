"""The rays of a file to be, as they come: the stream's own messages, in records with a checksum.

A journal is a job's `.rays` files, one for each sweep of a volume. It ends at the first unsound record.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import msgspec
from msgspec import Struct

from ...config.archive import Archive
from ...processing.errors import InputError
from ...processing.geometry import wrap_deg
from ...processing.sweep_finder import PPI, RHI, SECTOR, SweepEnd
from ...processing.values import Ray
from ...stream import wire
from ..provenance import Provenance
from ..spool import Stretches, record, record_at
from .jobs import Growing, Job, sync

FORMAT = 1
SUFFIX = ".rays"
PARTS = f"*{SUFFIX}"
_TOPIC = b"journal"
_MAX_VOLUME_SWEEPS = 100
# Sweeps whose fixed angles are closer than this repeat one another.
_SAME_DEG = 0.1


class Header(Struct, frozen=True):
    """How the file is to be written. It comes again when more is known, and the last one holds."""

    format: int
    suffix: str
    packed: bool
    provenance: Provenance


class Journal:
    """Writes the rays, and decides where one file ends. Any call may raise OSError; then call `close`."""

    def __init__(self, archive: Path, settings: Archive) -> None:
        self._archive, self._settings = archive, settings
        self._job: Job | None = None
        self._part: Growing | None = None
        self._described: Provenance | None = None
        self._sweeps: list[SweepEnd] = []
        # Of the whole job, and of its last part.
        self._tally, self._part_tally = _Tally(), _Tally()

    def add(self, ray: Ray, provenance: Provenance) -> None:
        settings, tally = self._settings, self._tally
        if tally.rays and abs(ray.time - tally.start) >= settings.max_seconds:
            self.close()
        if (
            self._described
            and provenance is not self._described
            and provenance.settings != self._described.settings
        ):
            self.close()
        self._job = self._job or Job.new(self._archive)
        if self._part is None:
            self._part, self._part_tally = (
                Growing(self._job.path / f"{len(self._sweeps):04}{SUFFIX}"),
                _Tally(),
            )
        if not self._part.size or provenance != self._described:
            header = Header(
                FORMAT, ".h5" if settings.format == "odim" else ".nc", settings.packed, provenance
            )
            self._part.append(record([_TOPIC, msgspec.json.encode(header)]))
            self._described = provenance
        self._part.append(written := record(wire.encode_ray(ray)))
        for each in (self._tally, self._part_tally):
            each.add(ray, len(written))
        if self._tally.rays >= settings.max_rays or self._tally.size >= settings.max_mb * 1e6:
            self.close()

    def end_sweep(self, end: SweepEnd) -> None:
        if self._part is None:
            return
        self._part.append(record(wire.encode_notice(end, "")))
        if end.rays == 1:
            # Some writers store a birdbath as hundreds of such sweeps.
            return
        if self._settings.roll == "sweep":
            self.close()
        elif self._settings.roll == "volume":
            part, self._part = self._part, None
            part.close()
            if not continues_volume(self._sweeps, end):
                self._start_with(part.path)
            self._sweeps.append(end)

    def _start_with(self, part: Path) -> None:
        """Only its end shows that a sweep has begun the next volume, and was no false start."""
        before, self._job = self._job, Job.new(self._archive)
        self._sweeps, self._tally = [], self._part_tally
        try:
            part.rename(self._job.path / f"0000{SUFFIX}")
            sync(self._job.path)
        finally:
            if before:
                before.release()

    def sync(self) -> None:
        if self._part:
            self._part.sync()

    def close(self) -> None:
        """The job is then free to be packed."""
        job, part = self._job, self._part
        self._job, self._part, self._described, self._sweeps, self._tally = None, None, None, [], _Tally()
        with ExitStack() as stack:
            for finish in (job and job.release, part and part.close):
                if finish:
                    stack.callback(finish)


class _Tally:
    def __init__(self) -> None:
        self.rays, self.size, self.start = 0, 0, 0.0

    def add(self, ray: Ray, size: int) -> None:
        self.start = self.start if self.rays else ray.time
        self.rays, self.size = self.rays + 1, self.size + size


def continues_volume(sweeps: list[SweepEnd], new: SweepEnd) -> bool:
    """A volume is sweeps of one kind whose fixed angle steps one way, and less than once round."""
    if not sweeps:
        return True
    modes = {each.sweep_mode for each in (*sweeps, new)}
    if not (modes <= {PPI, SECTOR} or modes == {RHI}) or len(sweeps) >= _MAX_VOLUME_SWEEPS:
        return False
    angles = [each.fixed_angle for each in (*sweeps, new)]
    steps = [wrap_deg(later - earlier) for earlier, later in pairwise(angles)]
    one_way = min(steps) > _SAME_DEG or max(steps) < -_SAME_DEG
    return one_way and abs(sum(steps)) < 360 - _SAME_DEG


@contextmanager
def read(folder: Path) -> Iterator[tuple[Header | None, Stretches]]:
    header, stretches = None, Stretches()
    with ExitStack() as stack:
        for path in sorted(folder.glob(PARTS)):
            file, offset = stack.enter_context(path.open("rb")), 0
            while found := record_at(file, offset):
                frames, following = found
                if frames[0] == _TOPIC:
                    header = msgspec.json.decode(frames[1], type=Header)
                    if header.format > FORMAT:
                        raise InputError("a later release began it")
                # A ray that no subscriber could read either must not cost the file.
                with suppress(wire.WireError):
                    if (decoded := wire.decode(frames)) and isinstance(decoded[1], Ray | SweepEnd):
                        stretches.add(decoded[1], file, offset)
                offset = following
        if header and stretches:
            stretches[-1].cut_short(header.provenance.settings.get("uncertainty", {}))
        yield header, stretches
