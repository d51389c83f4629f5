"""From a job to files under their final names."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from ..layout import RECORDED, file_name, free_path, place_of, sweeps_label
from ..output import volumes_for, write
from . import journal, raw
from .jobs import OPEN, WHOLE, Job, make_folder, sync


def finish(job: Job, archive: Path) -> Iterator[Path]:
    """Yields each file as it gets its name. If this is cut off and run again, no ray is lost or doubled."""
    if job.path.suffix == OPEN:
        for path in list(job.path.glob("*.iwrf")):
            raw.trim(path)
        _pack(job.path)
        for path in _made(job.path):
            sync(path)
        job.mark(WHOLE)
    # First, since on a full disk the folders to be need their room.
    for path in job.path.glob(journal.PARTS):
        path.unlink()
    for path in _made(job.path):
        target = free_path(place_of(archive, path.name))
        make_folder(target.parent)
        path.rename(target)
        sync(target.parent)
        yield target
    shutil.rmtree(job.path)


def discard_packed(folder: Path) -> None:
    """What an earlier try had made of the journal."""
    for path in _made(folder):
        if path.suffix != ".iwrf":
            path.unlink()


def _made(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if RECORDED.fullmatch(path.name))


def _pack(folder: Path) -> None:
    discard_packed(folder)
    with journal.read(folder) as (header, stretches):
        if header is None:
            return
        for volume in volumes_for(header.suffix, stretches):
            # Named for its first sweep, and not for the rays on the way to it.
            start = min(each.earliest for each in volume.sweeps or volume.as_given)
            label = sweeps_label([each.end.sweep_mode for each in volume.as_given if each.end])
            name = file_name(volume.setup.site.name or "radar", start, label, header.suffix)
            attributes = header.provenance.attributes()
            for _ in write(free_path(folder / name), header.suffix, volume, attributes, packed=header.packed):
                pass
