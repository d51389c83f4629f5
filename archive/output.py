"""Where the rays of one input go: one CfRadial file, or one for each range axis."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..processing.errors import InputError
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from .atomic import cannot_write, whole_or_absent
from .cfradial import write_cfradial
from .spool import Spool

MAX_FILES = 100


@dataclass
class Written:
    path: Path
    rays: int
    sweeps: int
    gates: int
    gate_spacing_m: float


class Output:
    def __init__(self, target: Path, attributes: Mapping[str, str], *, keep: Path) -> None:
        """`keep` is the input, which is never written over."""
        self._target, self._attributes, self._keep = target, attributes, keep
        self._spools: list[Spool] = []
        self._current: Spool | None = None
        if target.suffix.lower() in (".h5", ".hdf5", ".hdf"):
            raise InputError(f"{target}: ODIM_H5 can't be written; name the output .nc for CfRadial")
        self._path(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spool in self._spools:
            # On a full disk, closing fails to flush what nobody will read.
            with suppress(OSError):
                spool.close()

    def add(self, items: Iterable[Ray | SweepEnd]) -> None:
        try:
            for item in items:
                if isinstance(item, Ray):
                    self._current = self._spool_for(item)
                    self._current.add(item)
                elif self._current:
                    self._current.end_sweep(item)
        except OSError as error:
            raise cannot_write(self._target, error) from None

    def finish(self, on_progress: Callable[[float], object]) -> list[Written]:
        """Write every file, and only then give them their names."""
        total, done, written = sum(spool.rays for spool in self._spools), 0, []
        with ExitStack() as stack:
            for index, spool in enumerate(self._spools):
                path = self._path(index)
                try:
                    for rays in write_cfradial(
                        stack.enter_context(whole_or_absent(path)), spool, self._attributes
                    ):
                        done += rays
                        on_progress(done / total)
                except RuntimeError as error:
                    # The netCDF library's word for a disk that is full.
                    raise cannot_write(path, error) from None
                ray = spool.longest
                written.append(
                    Written(path, spool.rays, max(len(spool.sweeps), 1), ray.gates, ray.gate_spacing_m)
                )
        return written

    def _spool_for(self, ray: Ray) -> Spool:
        for spool in filter(None, (self._current, *self._spools)):
            if spool.holds(ray):
                return spool
        if len(self._spools) == MAX_FILES:
            raise InputError(f"{self._keep} has more than {MAX_FILES} different range axes; split it")
        self._spools.append(Spool(ray, self._target.parent))
        return self._spools[-1]

    def _path(self, index: int) -> Path:
        target = self._target
        path = target.with_name(f"{target.stem}-{index + 1}{target.suffix}") if index else target
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a plain file; name a file to write, such as moments.nc")
        if path.exists() and path.samefile(self._keep):
            raise InputError(f"{path} is the input; name another output")
        return path
