"""Raw pulses, written as IWRF inside a job."""

import os
from contextlib import ExitStack
from pathlib import Path

from ...config.archive import Archive
from ...processing.values import Dwell
from ..iwrf import notes
from ..iwrf.writer import Encoder
from ..layout import file_name
from ..provenance import Provenance
from .jobs import Growing, Job

# The open file can't be deleted, so it is kept to this share of the quota.
_OF_QUOTA = 0.1


class RawFiles:
    """Any call may raise OSError; then call `close`."""

    def __init__(self, archive: Path, settings: Archive) -> None:
        self._archive, self._settings = archive, settings
        quota_mb = (settings.quota_gb or float("inf")) * 1000
        self._most_bytes = min(settings.raw_max_mb, _OF_QUOTA * quota_mb) * 1e6
        self._stack = ExitStack()
        self._file: Growing | None = None
        self._encoder, self._provenance, self._start = Encoder(), Provenance(), 0.0

    def add(self, dwell: Dwell, provenance: Provenance) -> None:
        late = abs(dwell.beam.time - self._start) >= self._settings.max_seconds
        if late or (provenance is not self._provenance and provenance.settings != self._provenance.settings):
            self.close()
        if self._file is None:
            job = Job.new(self._archive)
            self._stack.callback(job.release)
            self._encoder, self._start = Encoder(), dwell.beam.time
            name = file_name(dwell.setup.site.name or "radar", self._start, "iq", ".iwrf")
            self._file = Growing(job.path / name)
            self._stack.callback(self._file.close)
        self._provenance = provenance
        self._file.append(*self._encoder.record(dwell, provenance))
        if self._file.size >= self._most_bytes:
            self.close()

    def sync(self) -> None:
        if self._file:
            self._file.sync()

    def close(self) -> None:
        self._file = None
        self._stack.close()


def trim(path: Path) -> None:
    """Cut a recording back to its last whole dwell. One that has none is removed."""
    size = path.stat().st_size
    with path.open("rb") as file:
        whole = max((end for _, end in notes.walk(file) if end <= size), default=0)
    if not whole:
        path.unlink()
    elif whole < size:
        os.truncate(path, whole)
