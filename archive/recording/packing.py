"""From a job to files under their final names."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from ...processing.sweep_finder import POINTING, PPI, RHI, SECTOR, VERTICAL
from ..layout import RECORDED, file_name, free_path, place_of
from ..output import volumes_for, write
from ..volume import Volume
from . import journal, raw
from .jobs import OPEN, WHOLE, Job, make_folder, sync

_LABELS = {PPI: "ppi", SECTOR: "sector", RHI: "rhi", POINTING: "point", VERTICAL: "vertical"}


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
            name = file_name(volume.setup.site.name or "radar", start, _label(volume), header.suffix)
            attributes = header.provenance.attributes()
            for _ in write(free_path(folder / name), header.suffix, volume, attributes, packed=header.packed):
                pass


def _label(volume: Volume) -> str:
    modes = [_LABELS.get(each.end.sweep_mode, "other") for each in volume.as_given if each.end]
    if len(modes) > 1 and set(modes) <= {"ppi", "sector"}:
        return "volume"
    return "mixed" if len(set(modes)) > 1 else modes[0] if modes else "transition"
