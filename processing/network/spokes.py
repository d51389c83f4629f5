"""A lattice of spokes and rings round a radar, on which a map can be blurred as its beam would."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from ..compiled import given, kernel, scalar, written
from ..lanes import WIDTH, at_least, at_most, log, put, take
from ..lanes.arithmetic import INT, operation
from ..products.drop_size import NEPERS_PER_DB
from ..setup import Floats
from .grid import Grid
from .kept import kept
from .view import View

MOST_DB = 4.0
# Of the beam's width: the step between spokes. With the share that a spoke then gives to each neighbour, that
# is the blur of a Gaussian beam, of its turning during a ray, and of the resampling.
_SPOKE, _SPILL = 0.6, 0.2
_NARROWEST_RAD = 0.005
# The rings end at the radar's reach, which a map may stretch a little.
_STRETCH = 1.03

Nodes = NDArray[np.uint32]
Parts = NDArray[np.uint8]
_CELLS = given("uint32"), given("uint8"), given("uint8")


class _Lattice(NamedTuple):
    """Each cell has its first node, and its place past that in 256ths of a spoke and of a ring."""

    shape: tuple[int, int]
    node: Nodes
    across: Parts
    along: Parts

    @property
    def nbytes(self) -> int:
        return self.node.nbytes + self.across.nbytes + self.along.nbytes


def power_of(dbz: Floats) -> Floats:
    found: Floats = dbz * np.float32(NEPERS_PER_DB)
    np.exp(found, out=found)
    return found


def add_missed(view: View, weight: Floats, merged: Floats, grid: Grid, sums: Floats) -> None:
    """Add to `sums` the weight, and that times ln(what the radar saw / what it would of `merged`).

    `merged` is the power on the whole grid. Cells where it is 0 or NaN take no part.
    """
    corners = np.s_[:: max(len(weight) - 1, 1), :: max(weight.shape[1] - 1, 1)]
    beam_rad = float(view.beam_m[corners].max() / max(view.distance_m[corners].max(), 1))
    place = round(view.source.latitude, 5), round(view.source.longitude, 5)
    window = tuple((part.start, part.stop) for part in view.window)
    shape, node, across, along = kept(
        _lattice, grid, place, window, max(round(beam_rad, 4), _NARROWEST_RAD), view.source.range_m
    )
    cells = power_of(view.dbz), merged, window[0][0], window[1][0], node, across, along
    nodes, nepers = np.zeros((*shape, 4), np.float32), np.empty(shape, np.float32)
    _scatter(*cells, nodes)
    _compare(nodes, nepers)
    _gather(nepers, weight, *cells, sums)


def _lattice(
    grid: Grid,
    place: tuple[float, float],
    window: tuple[tuple[int, int], ...],
    beam_rad: float,
    reach_m: float,
) -> _Lattice:
    x_m, y_m = grid.to_map(*place)
    away = (grid.x_m[slice(*window[1])] - x_m + 1j * (grid.y_m[slice(*window[0]), None] - y_m)).ravel()
    # From the middle of the window, so that a sector takes no more spokes than it needs.
    turned = np.angle(away * np.exp(-1j * np.angle(away.mean())))
    (spoke, across), (ring, along) = (
        np.divmod((256 * (each - each.min())).astype(int), 256)
        for each in (turned / (_SPOKE * beam_rad), np.minimum(abs(away), _STRETCH * reach_m) / grid.spacing_m)
    )
    shape = int(spoke.max()) + 2, int(ring.max()) + 2
    node = (spoke * shape[1] + ring).astype(np.uint32)
    return _Lattice(shape, node, across.astype(np.uint8), along.astype(np.uint8))


@operation
def _add_to(_: Any, nodes: Any, node: Any, share: Any, own: Any, merged: Any) -> Any:
    """Add share·(1, own, merged, 1) to a node, as one vector. LLVM would not pack them by itself."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        four = ir.VectorType(ir.FloatType(), 4)
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.gep(builder.bitcast(data, four.as_pointer()), [values[1]])
        parts = shares = four([1.0] * 4)
        for lane in range(4):
            shares = builder.insert_element(shares, values[2], INT(lane))
        for lane, power in enumerate(values[3:], 1):
            parts = builder.insert_element(parts, power, INT(lane))
        builder.store(
            builder.fadd(builder.load(address, align=4), builder.fmul(parts, shares)), address, align=4
        )

    return types.none(nodes, types.int64, *3 * [types.float32]), generate


@kernel(*2 * [given("float32", 2)], *2 * [scalar("int64")], *_CELLS, written("float32", 3))
def _scatter(
    own: Floats, merged: Floats, top: int, left: int, node: Nodes, across: Parts, along: Parts, nodes: Floats
) -> None:
    width, unit, columns = nodes.shape[1], np.float32(1 / 256), own.shape[1]
    for row in range(len(own)):
        mine, theirs = own[row], merged[top + row, left:]
        firsts, sides, outs = node[row * columns :], across[row * columns :], along[row * columns :]
        for cell in range(columns):
            a, b = mine[cell], theirs[cell]
            if a > 0 and b > 0:
                side, out, first = sides[cell] * unit, outs[cell] * unit, np.int64(firsts[cell])
                for at, part in ((first, np.float32(1) - side), (first + width, side)):
                    _add_to(nodes, at, part - part * out, a, b)
                    _add_to(nodes, at + 1, part * out, a, b)


@kernel(given("float32", 3), written("float32", 2))
def _compare(nodes: Floats, nepers: Floats) -> None:
    """ln of the radar's own mean power at each node, over the merged power's, blurred across the spokes."""
    spill, rings, most = _SPILL / (1 - 2 * _SPILL), nodes.shape[1], MOST_DB * NEPERS_PER_DB
    rows, ratio = nodes.reshape(len(nodes), -1), np.empty((2, rings), np.float32)
    spread, above, below = np.empty(4 * rings, np.float32), ratio[0], ratio[1]
    for spoke in range(len(rows)):
        left, here, right = rows[max(spoke - 1, 0)], rows[spoke], rows[min(spoke + 1, len(rows) - 1)]
        for at in range(0, 4 * rings, WIDTH):
            put(spread, at, take(here, at) + (take(left, at) + take(right, at)) * spill)
        for ring in range(rings):
            above[ring], below[ring] = (
                here[4 * ring + 1] * spread[4 * ring],
                here[4 * ring] * spread[4 * ring + 2],
            )
        found = nepers[spoke]
        for at in range(0, rings, WIDTH):
            put(
                found,
                at,
                at_most(at_least(log((take(above, at) + 1e-12) / (take(below, at) + 1e-12)), -most), most),
            )


@kernel(*4 * [given("float32", 2)], *2 * [scalar("int64")], *_CELLS, written("float32", 3))
def _gather(
    nepers: Floats,
    weights: Floats,
    own: Floats,
    merged: Floats,
    top: int,
    left: int,
    node: Nodes,
    across: Parts,
    along: Parts,
    sums: Floats,
) -> None:
    near, unit, columns = nepers.ravel(), np.float32(1 / 256), own.shape[1]
    far, next_near, next_far = near[1:], near[nepers.shape[1] :], near[nepers.shape[1] + 1 :]
    for row in range(len(own)):
        mine, theirs, weight = own[row], merged[top + row, left:], weights[row]
        firsts, sides, outs = node[row * columns :], across[row * columns :], along[row * columns :]
        total, summed = sums[0, top + row, left:], sums[1, top + row, left:]
        for cell in range(columns):
            if theirs[cell] > 0 and mine[cell] > 0:
                at, out, share = firsts[cell], outs[cell] * unit, weight[cell]
                first = near[at] + (far[at] - near[at]) * out
                second = next_near[at] + (next_far[at] - next_near[at]) * out
                summed[cell] += share * (first + (second - first) * (sides[cell] * unit))
                total[cell] += share
