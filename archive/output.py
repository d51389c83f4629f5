"""Where the rays of one input go: one CfRadial or ODIM file, or numbered ones if its sweeps can't share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ..processing.errors import InputError
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from .atomic import cannot_write, whole_or_absent
from .cfradial import write_cfradial
from .spool import Spool, Stretch
from .volume import Volume, share_out

MAX_FILES = 1_000
_ODIM = (".h5", ".hdf5", ".hdf")


def volumes_for(suffix: str, stretches: Iterable[Stretch]) -> list[Volume]:
    """An ODIM file holds RHIs or other sweeps, but not both."""
    return share_out(stretches, rhi_apart=suffix.lower() in _ODIM)


def write(
    path: Path, suffix: str, volume: Volume, attributes: Mapping[str, str], *, packed: bool
) -> Iterator[int]:
    """In the format that the suffix names. Yields the number of rays written, batch by batch."""
    if suffix.lower() in _ODIM:
        # Imported here, so that writing CfRadial doesn't load a second copy of HDF5.
        from .odim import write_odim

        return write_odim(path, volume, attributes, packed=packed)
    return write_cfradial(path, volume, attributes, packed=packed)


class Output:
    def __init__(
        self, target: Path, attributes: Mapping[str, str], *, keep: Path, packed: bool = False
    ) -> None:
        """`keep` is the input, which is never written over."""
        self._target, self.attributes, self._keep = target, attributes, keep
        self._packed = packed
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
        volumes = volumes_for(self._target.suffix, self._spool.stretches)
        if len(volumes) > MAX_FILES:
            raise InputError(f"{self._keep} would take more than {MAX_FILES:,} files; split it")
        files = {self._path(index): volume for index, volume in enumerate(volumes)}
        total, done = sum(volume.rays for volume in volumes), 0
        with ExitStack() as stack:
            for path, volume in files.items():
                temporary = stack.enter_context(whole_or_absent(path))
                try:
                    for count in write(temporary, path.suffix, volume, self.attributes, packed=self._packed):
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
