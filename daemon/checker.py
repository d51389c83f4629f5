"""The self-checks on a thread of their own. The rays never wait for it: what it can't take, it misses."""

import os
import queue
import threading
import time
from pathlib import Path

import msgspec
import numpy as np
import structlog

from ..archive.atomic import whole_or_absent
from ..chain.checks import Correction, Memory, SelfChecks
from ..config.settings import Settings
from ..processing.calibration.biases import without_biases
from ..processing.errors import InputError
from ..processing.values import Ray
from .monitor import Monitor

log = structlog.get_logger()

_BATCH_RAYS, _BATCH_GATES, _BATCH_S = 64, 1 << 16, 2.0
_QUEUE_BATCHES = 8
_IDLE_S = 10.0
_SAVE_EVERY_S = 600.0
_FAREWELL_S = 5.0


class _State(msgspec.Struct):
    memory: Memory
    # Little-endian float32.
    maps: dict[str, bytes]


class Checker:
    """The products stage calls every method."""

    def __init__(self, settings: Settings, monitor: Monitor) -> None:
        directory = os.environ.get("STATE_DIRECTORY")
        self._path = Path(directory, "checks-v1.msgpack") if directory else None
        self._settings, self._monitor, self._checks = settings, monitor, self._restored()
        self._batch: list[Ray] = []
        self._due = 0.0
        self._queue: queue.Queue[tuple[list[Ray], Settings, Correction]] = queue.Queue(_QUEUE_BATCHES)
        self._thread = threading.Thread(target=self._work, name="checks", daemon=True)
        self._saved, self._save_due = (self._checks.memory, 0), 0.0
        self._adopt()

    def corrected(self, moments: Ray) -> Ray:
        return without_biases(moments, self._correction.dbzh_db, self._correction.zdr_db)

    def offer(self, ray: Ray) -> None:
        if self._settings.checks.enabled:
            self._batch.append(ray)
            if len(self._batch) >= min(_BATCH_RAYS, _BATCH_GATES / ray.gates):
                self._hand_over()

    def tick(self) -> None:
        if time.monotonic() >= self._due:
            self._hand_over()

    def retune(self, settings: Settings) -> None:
        self._hand_over()
        self._settings = settings
        self._adopt()

    def close(self) -> None:
        """Wait for the last findings, but not for long."""
        self._hand_over()
        if self._thread.ident:
            try:
                self._queue.put(([], self._settings, self._correction), timeout=_FAREWELL_S)
            except queue.Full:
                return
            self._thread.join(_FAREWELL_S)
            self._adopt()

    def _hand_over(self) -> None:
        batch, self._batch, self._due = self._batch, [], time.monotonic() + _BATCH_S
        if batch:
            if not self._thread.ident:
                self._thread.start()
            try:
                self._queue.put_nowait((batch, self._settings, self._correction))
            except queue.Full:
                self._monitor.unchecked += len(batch)
        self._adopt()

    def _adopt(self) -> None:
        """Only between batches, so that all of a batch's rays have had one correction."""
        memory = self._checks.memory
        self._monitor.findings = memory.findings(self._settings)
        self._correction = memory.correction(self._settings)
        if self._correction != self._monitor.correction:
            self._monitor.correction = self._correction
            log.info("the self-checks' correction changed", **msgspec.structs.asdict(self._correction))

    def _work(self) -> None:
        last = False
        while not last:
            try:
                work = self._queue.get(timeout=_IDLE_S)
            except queue.Empty:
                work = None
            last = work is not None and not work[0]
            try:
                # A file's infinities would only make noise here.
                with np.errstate(all="ignore"):
                    if work is None or last:
                        self._checks.finish()
                    else:
                        self._checks.add(*work)
            except Exception:
                log.exception("a self-check failed")
            if last or time.monotonic() >= self._save_due:
                self._save()

    def _restored(self) -> SelfChecks:
        if self._path is None or not self._path.exists():
            return SelfChecks()
        try:
            state = msgspec.msgpack.decode(self._path.read_bytes(), type=_State)
            maps = {name: np.frombuffer(each, "<f4").reshape(5, 360, -1) for name, each in state.maps.items()}
        except (OSError, ValueError, msgspec.DecodeError) as error:
            log.warning("the self-checks start afresh", file=str(self._path), cause=str(error))
            return SelfChecks()
        return SelfChecks(state.memory, {name: each.copy() for name, each in maps.items()})

    def _save(self) -> None:
        memory, watch = self._checks.memory, self._checks.clutter
        if self._path is None or (memory, watch.learnt) == self._saved:
            return
        self._save_due = time.monotonic() + _SAVE_EVERY_S
        state = _State(memory, {name: each.astype("<f4").tobytes() for name, each in watch.maps.items()})
        try:
            with whole_or_absent(self._path) as temporary:
                temporary.write_bytes(msgspec.msgpack.encode(state))
            self._saved = memory, watch.learnt
        except InputError as error:
            log.warning("the self-checks' findings can't be saved", cause=str(error))
