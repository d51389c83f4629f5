"""The one merge, for files, streams and simulations.

To try several methods on the same sweeps, grid them once with `views_of`, and merge those with `merge_views`.
Radars are told apart by their name and position.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..fields import in_table_order
from ..setup import Floats, Site
from ..sweep import Sweep
from .combine import Combiner
from .grid import Grid
from .level import levelled
from .mosaic import Mosaic, Status
from .tilt import Tilt, obstacle
from .view import View, view_of
from .weights import DEFAULT, METHODS, Method, rate_variance, variance_db2

MAX_RADARS = 255
# Two radars can't outvote each other. If they are over twice this apart, the lower is taken to be blocked.
_TIED_DB = 3.0
# Of the rain's variance: what the drops' sizes do to the rain relation, they do for every radar.
_SAME_DROPS = 0.6


def merge(
    sweeps: Iterable[Sweep | Tilt],
    grid: Grid,
    method: str | None = None,
    names: Collection[str] = (),
    time: float | None = None,
) -> Mosaic:
    """The mosaic has DBZH_CORR, RATE and their errors, and the fields in `names` that any radar has.

    Sweeps that have an `obstacle` are passed over. `time` is by default the middle of the sweeps' times.
    """
    return merge_views(views_of(sweeps, grid, names), grid, method, time)


def views_of(sweeps: Iterable[Sweep | Tilt], grid: Grid, names: Collection[str] = ()) -> list[View]:
    """One for each radar, in the order of their first sweeps."""
    radars: dict[object, list[Sweep | Tilt]] = {}
    for sweep in sweeps:
        if isinstance(sweep, Tilt) or not obstacle(sweep):
            radars.setdefault(identity(_site(sweep)), []).append(sweep)
    if len(radars) > MAX_RADARS:
        raise InputError(f"{len(radars)} radars are past the limit of {MAX_RADARS}; merge fewer")
    return [
        view_of([each if isinstance(each, Tilt) else Tilt.of(each, names) for each in own], grid, names)
        for own in radars.values()
    ]


def identity(site: Site) -> tuple[str | None, float, float]:
    return site.name, round(site.latitude or 0.0, 3), round(site.longitude or 0.0, 3)


def _site(sweep: Sweep | Tilt) -> Site:
    return sweep.setup.site if isinstance(sweep, Tilt) else sweep.rays[0].setup.site


def merge_views(
    views: Sequence[View], grid: Grid, method: str | None = None, time: float | None = None
) -> Mosaic:
    """Reflectivities are averaged in dB over the radars that have echo, and rain over all that see."""
    name = method or DEFAULT
    chosen, middles = METHODS[name], [view.time for view in views]
    if time is None:
        time = float(np.median(middles)) if views else 0.0
    if chosen.levels:
        views = levelled(views, grid)
    views = [replace(view, age_s=abs(middle - time)) for view, middle in zip(views, middles, strict=True)]
    views = [replace(view, variance_db2=_plane(variance_db2(view))) for view in views]
    combiner = Combiner(grid.shape, [view.window for view in views])
    weights = _weights(views, combiner, chosen)

    status, radars = np.zeros(grid.shape, np.uint8), np.zeros(grid.shape, np.uint8)
    for view in views:
        np.maximum(status[view.window], view.status, out=status[view.window])
        radars[view.window] += view.seen
    lead = "DBZH" if views and all(view.lead == "DBZH" for view in views) else "DBZH_CORR"
    fields = _fields(views, combiner, weights, lead)
    if chosen.finish:
        fields = chosen.finish(fields, lead, views, weights, grid)
    if chosen.picks:
        status[(status == Status.ECHO) & np.isnan(fields[lead])] = Status.DRY
    fields = {each: fields[each] for each in in_table_order(fields)}
    return Mosaic(grid, time, name, fields, status, radars, tuple(view.source for view in views))


def _weights(views: Sequence[View], combiner: Combiner, method: Method) -> list[Floats]:
    weights: Iterable[Floats] = (_plane(method.weigh(view)) for view in views)
    for _ in range(method.rounds - 1):
        merged = combiner.mean((view.dbz for view in views), weights, _TIED_DB)
        weights = [
            _plane(method.weigh(replace(view, miss_db=view.dbz - merged[view.window]))) for view in views
        ]
    return combiner.winners(list(weights), [view.seen for view in views]) if method.picks else list(weights)


def _fields(views: Sequence[View], combiner: Combiner, weights: list[Floats], lead: str) -> dict[str, Floats]:
    def planes(name: str) -> Iterator[Floats]:
        for view in views:
            own = view.fields.get(view.lead if name == lead else name)
            yield np.full(view.status.shape, np.nan, np.float32) if own is None else own

    names, found = {name for view in views for name in view.fields}, {}
    variances = [view.variance_db2 for view in views if view.variance_db2 is not None]
    found[lead], found[f"{lead}_SD"] = combiner.with_error(planes(lead), weights, variances)
    if "RATE" in names or not views:
        of_rain = (_plane(rate_variance(*each)) for each in zip(views, planes("RATE"), strict=True))
        found["RATE"], found["RATE_SD"] = combiner.with_error(planes("RATE"), weights, of_rain, _SAME_DROPS)
    return found | {name: combiner.mean(planes(name), weights) for name in names - set(found)}


def _plane(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)
