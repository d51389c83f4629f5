"""The chain over many files, resuming where an earlier run stopped."""

import secrets
import shutil
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from structlog.testing import capture_logs

from ..archive.atomic import cannot_write
from ..archive.iwrf.notes import settings_of_recording
from ..archive.lock import alone
from ..config.load import load_settings, with_values
from ..config.settings import Settings
from ..processing.errors import InputError
from .reprocess_plan import Ledger, Stamp, recipe_of, stamp_of
from .workers import Finished, run_each

_STAGING = ".reprocess"
_SHARED = "every worker must see the inputs and the output folder at the same paths"
# A Dask worker may have several threads, and HDF5 takes one at a time.
_one_file = threading.Lock()


@dataclass
class Summary:
    processed: int = 0
    already_done: int = 0
    failed: dict[Path, str] = field(default_factory=dict)
    # By input, and then by reason.
    rays_lost: dict[Path, dict[str, int]] = field(default_factory=dict)
    # How many files gave each.
    warnings: Counter[str] = field(default_factory=Counter)


class _Made(NamedTuple):
    files: list[Path]
    rays_lost: dict[str, int]
    warnings: list[str]


class _Job(NamedTuple):
    source: Path
    target: Path
    # The worker's own folder. Only the one process that keeps the ledger gives outputs their names.
    staging: Path
    stamp: Stamp | None


def reprocess(
    targets: Mapping[Path, Path],
    output: Path,
    settings: Settings,
    on_progress: Callable[[Summary], object] = lambda _: None,
    *,
    overrides: Sequence[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> Summary:
    """`targets` is the plan: each input, and its output within the folder `output`.

    If the settings come from no file, `overrides` has their --set words. They then apply over the settings
    that each raw recording was made with, as in `xpol process`.
    """
    settings, summary, staging = _anywhere(settings), Summary(), output / _STAGING
    recipe = recipe_of(settings, overrides)
    try:
        with alone(output / f"{_STAGING}.lock", f"another reprocess is writing to {output}; wait for it"):
            ledger, run = Ledger(output), staging / secrets.token_hex(4)
            jobs: list[_Job] = []
            for source, target in targets.items():
                if ledger.is_done(source, target, recipe):
                    summary.already_done += 1
                    continue
                try:
                    ledger.check_free(source, target)
                    jobs.append(_Job(source, target, run / str(len(jobs)), stamp_of(source)))
                except InputError as error:
                    summary.failed[source] = str(error)
            on_progress(summary)
            shutil.rmtree(staging, ignore_errors=True)
            run.mkdir(parents=True)
            work = partial(_process, settings, overrides, version("xpoldaq"))
            try:
                with closing(run_each(work, jobs, workers=workers, cluster=cluster)) as finishing:
                    for each in finishing:
                        _conclude(each, ledger, recipe, summary)
                        on_progress(summary)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise cannot_write(output, error) from None
    return summary


def _anywhere(settings: Settings) -> Settings:
    """A worker has another working folder."""
    dem = settings.quality.dem
    if not dem:
        return settings
    whole = tuple(
        str(Path(each).expanduser().absolute()) for each in ((dem,) if isinstance(dem, str) else dem)
    )
    return with_values(settings, {"quality.dem": whole})


def _process(settings: Settings, overrides: Sequence[str] | None, release: str, job: _Job) -> _Made:
    if version("xpoldaq") != release:
        raise InputError(f"a worker has xpoldaq {version('xpoldaq')}; install {release} there")
    if not job.staging.parent.is_dir():
        raise InputError(f"a worker can't see the output folder; {_SHARED}")
    # Imported here, so that a process that only hands out the work doesn't load the kernels.
    from .offline import process_file

    job.staging.mkdir(exist_ok=True)
    # Warnings go home with the result. A cluster's logs are far away, and each file would repeat them.
    with _one_file, capture_logs() as logged:
        if overrides is not None and (recorded := settings_of_recording(job.source)):
            dem, settings = settings.quality.dem, load_settings(None, overrides, recorded)
            settings = with_values(settings, {"quality.dem": dem} if dem else {})
        target = job.staging / job.target.name
        outcome = process_file(job.source, target, settings, packed=settings.archive.packed)
    warnings = {
        ": ".join(str(each[key]) for key in ("event", "fields", "reason") if key in each)
        for each in logged
        if each["log_level"] in ("warning", "error")
    }
    return _Made(list(outcome.files), outcome.rays_lost, sorted(warnings))


def _conclude(finished: Finished[_Job, _Made], ledger: Ledger, recipe: str, summary: Summary) -> None:
    job, made = finished.item, finished.result
    try:
        if made is None:
            raise InputError(finished.error)
        _publish(job, made.files, ledger, recipe)
    except InputError as refusal:
        summary.failed[job.source] = str(refusal)
    else:
        summary.processed += 1
        summary.warnings.update(made.warnings)
        if made.rays_lost:
            summary.rays_lost[job.source] = made.rays_lost
    shutil.rmtree(job.staging, ignore_errors=True)


def _publish(job: _Job, made: list[Path], ledger: Ledger, recipe: str) -> None:
    target, earlier = job.target, ledger.outputs(job.target)
    # Not a-2.nc, which is also what the archive calls a second file of the same start.
    names = [target, *(target.with_stem(f"{target.stem}.part{n + 1}") for n in range(1, len(made)))]
    stamps = {name: stamp for name, path in zip(names, made, strict=True) if (stamp := stamp_of(path))}
    if len(stamps) < len(made):
        raise InputError(f"the worker's output can't be seen from here; {_SHARED}")
    for name in names:
        ledger.check_free(job.source, name)
    for stale in set(earlier) - set(names):
        stale.unlink(missing_ok=True)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        ledger.add(job.source, job.stamp or (0, 0), recipe, stamps)
        for name, path in zip(names, made, strict=True):
            path.replace(name)
    except OSError as error:
        raise cannot_write(target, error) from None
