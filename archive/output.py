"""Where the rays of one input go: one CfRadial file, or numbered ones if its sweeps can't share."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ..processing.errors import InputError
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from .atomic import cannot_write, whole_or_absent
from .cfradial import write_cfradial
from .spool import Spool
from .volume import Volume, share_out

MAX_FILES = 1_000


class Output:
    def __init__(self, target: Path, attributes: Mapping[str, str], *, keep: Path) -> None:
        """`keep` is the input, which is never written over."""
        self._target, self._attributes, self._keep = target, attributes, keep
        if target.suffix.lower() in (".h5", ".hdf5", ".hdf"):
            raise InputError(f"{target}: ODIM_H5 can't be written; name the output .nc for CfRadial")
        try:
            self._spool = Spool(self._path(0).parent)
        except OSError as error:
            raise cannot_write(target, error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # On a full disk, closing fails to flush what nobody will read.
        with suppress(OSError):
            self._spool.close()

    def add(self, items: Iterable[Ray | SweepEnd]) -> None:
        try:
            for item in items:
                self._spool.add(item)
        except OSError as error:
            raise cannot_write(self._target, error) from None

    def finish(self, on_progress: Callable[[float], object]) -> dict[Path, Volume]:
        """Write every file, and only then give them their names."""
        volumes = share_out(self._spool.stretches)
        if len(volumes) > MAX_FILES:
            raise InputError(f"{self._keep} would take more than {MAX_FILES:,} CfRadial files; split it")
        files = {self._path(index): volume for index, volume in enumerate(volumes)}
        total, done = sum(volume.rays for volume in volumes), 0
        with ExitStack() as stack:
            for path, volume in files.items():
                temporary = stack.enter_context(whole_or_absent(path))
                rays = (ray for stretch in volume.by_time for ray in self._spool.read(stretch))
                try:
                    for count in write_cfradial(temporary, volume, rays, self._attributes):
                        done += count
                        on_progress(done / total)
                except RuntimeError as error:
                    # The netCDF library's word for a disk that is full.
                    raise cannot_write(path, error) from None
        return files

    def _path(self, index: int) -> Path:
        target = self._target
        path = target.with_name(f"{target.stem}-{index + 1}{target.suffix}") if index else target
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a plain file; name a file to write, such as moments.nc")
        if path.exists() and path.samefile(self._keep):
            raise InputError(f"{path} is the input; name another output")
        return path
