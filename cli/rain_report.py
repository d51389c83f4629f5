"""What xpol rain prints: tables, CSV or JSON. Each says how much was seen."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import asdict

from ..chain.rainfall import BasinRain, Compared
from ..chain.rainfall_frames import Account
from ..config.dates import iso_time
from ..processing.rainfall.scores import Scores
from ..processing.rainfall.totals import Accumulation, Share
from .archive_rows import print_csv, printable
from .report import table

_GAPS_SHOWN = 5
_PAIR = ("gauge_mm", "radar_mm", "coverage")
_WHY_MISSING = "A depth is - where less than {:.0%} was seen (--min-coverage). No gap in time is filled in."


def _plain(row: Mapping[str, Any]) -> dict[str, Any]:
    """Without NaN, and without digits that mean nothing."""
    return {
        key: (float(f"{value:.6g}") if math.isfinite(value) else None) if isinstance(value, float) else value
        for key, value in row.items()
    }


def _cell(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


def _percent(share: float) -> str:
    """100% only if nothing is missing, and 0% only if nothing is there."""
    return f"{min(max(share, 0.001), 0.999):.1%}" if 1e-6 < share < 1 - 1e-6 else f"{share:.0%}"


def _when(time: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S}"


def _span(start: float, end: float, zone: tzinfo) -> dict[str, str]:
    return {"start": iso_time(start, zone), "end": iso_time(end, zone)}


def _print_json(result: Mapping[str, Any], account: Account, zone: tzinfo) -> None:
    about = {
        **_span(account.start, account.end, zone),
        **_plain({"time_coverage": account.coverage, "longest_step_s": account.longest_step_s}),
        "gaps": [_span(*gap, zone) for gap in account.gaps],
        "files": account.files,
        "radars": [name for name, _, _ in account.radars],
        "left_out": [printable(each) for each in account.left_out],
    }
    print(msgspec.json.encode({**about, **result}).decode())


def _about(account: Account, zone: tzinfo) -> str:
    files = f"{account.files:,} file{'s' * (account.files != 1)}"
    rows = [
        ("period", f"{_when(account.start, zone)} to {_when(account.end, zone)} ({zone})"),
        ("from", f"{files} of {printable(', '.join(name for name, _, _ in account.radars))}"),
        ("data", f"for {_percent(account.coverage)} of the period"),
    ]
    if account.longest_step_s:
        rows[-1] = "data", f"{rows[-1][1]}, with steps of up to {account.longest_step_s:,.0f} s"
    elif account.files > 1 and account.gaps:
        rows[-1] = "data", f"{rows[-1][1]}: no two sweeps are within --max-gap of each other"
    longest = sorted(sorted(account.gaps, key=lambda gap: gap[0] - gap[1])[:_GAPS_SHOWN])
    rows += [("gap", f"{_when(start, zone)} to {_when(end, zone)}") for start, end in longest]
    if len(account.gaps) > _GAPS_SHOWN:
        rows.append(("", f"and {len(account.gaps) - _GAPS_SHOWN:,} shorter ones, which --json lists"))
    return table([*rows, *(("left out", printable(each)) for each in account.left_out)], 2)


def print_accumulation(
    path: Path, found: Accumulation, account: Account, zone: tzinfo, *, as_json: bool
) -> None:
    depth, seen = found.fields["DEPTH"], found.fields["COVERAGE"] > 0
    known, cell_km2 = depth[np.isfinite(depth)], (found.grid.spacing_m / 1000) ** 2
    mean_mm, max_mm = (
        (float(known.mean(dtype=np.float64)), float(known.max())) if known.size else (np.nan, np.nan)
    )
    whole_km2, partly_km2 = known.size * cell_km2, (int(seen.sum()) - known.size) * cell_km2
    if as_json:
        result = {"mean_mm": mean_mm, "max_mm": max_mm, "area_km2": whole_km2, "partly_seen_km2": partly_km2}
        _print_json({"file": printable(path), **_plain(result)}, account, zone)
        return
    print(
        f"{_about(account, zone)}\n\n{path}: {found.grid.columns} × {found.grid.rows} cells of "
        f"{found.grid.spacing_m:g} m"
    )
    if known.size:
        print(f"{mean_mm:.2f} mm on average over {whole_km2:,.0f} km², and {max_mm:.1f} mm at most")
    if partly_km2:
        print(
            f"{partly_km2:,.0f} km² were seen for less than {found.min_coverage:.0%} of the period "
            "(--min-coverage), so they have DEPTH_SEEN but no DEPTH"
        )


def _share_cells(share: Share) -> list[str]:
    return [
        *(_cell(each, ".2f") for each in (share.depth_mm, share.seen_mm, share.rate_mm_h)),
        _percent(share.coverage),
    ]


def print_basins(found: BasinRain, account: Account, zone: tzinfo, form: str) -> None:
    def steps(at: int) -> Iterator[tuple[float, float, Share]]:
        return found.series(at) if len(found.edges) else iter([(account.start, account.end, found.whole[at])])

    if form == "json":
        basins = [
            {"name": basin.name, **_plain({"area_km2": basin.area_km2, **asdict(found.whole[at])})}
            | {"series": [_span(*row[:2], zone) | _plain(asdict(row[2])) for row in found.series(at)]}
            for at, basin in enumerate(found.basins)
        ]
        _print_json({"basins": basins}, account, zone)
    elif form == "csv":
        rows = (
            {"basin": basin.name, "start_s": start, "end_s": end, **_plain(asdict(share))}
            for at, basin in enumerate(found.basins)
            for start, end, share in steps(at)
        )
        print_csv(("basin", "start_s", "end_s", *Share.__struct_fields__), rows, zone)
        print(_about(account, zone), file=sys.stderr)
    else:
        heads = ("mm", "mm seen", "mm/h", "coverage")
        series = [
            (basin.name, _when(start, zone), _when(end, zone), *_share_cells(share))
            for at, basin in enumerate(found.basins)
            for start, end, share in found.series(at)
        ]
        totals = [
            (basin.name, f"{basin.area_km2:,.1f}", *_share_cells(share))
            for basin, share in zip(found.basins, found.whole, strict=True)
        ]
        parts = [table([("basin", "start", "end", *heads), *series], 3)] if series else []
        parts += [_about(account, zone), table([("basin", "km²", *heads), *totals])]
        if any(row[-4] == "-" for row in (*series, *totals)):
            parts.append(_WHY_MISSING.format(found.min_coverage))
        print("\n\n".join(parts))


def _pairs(each: Compared) -> Iterator[tuple[float, float, dict[str, Any]]]:
    columns = (getattr(each.pairs, name).tolist() for name in ("start", "end", *_PAIR))
    for start, end, *values in zip(*columns, strict=True):
        yield start, end, _plain(dict(zip(_PAIR, values, strict=True)))


def _score_cells(found: Scores) -> list[str]:
    forms = ("+z.1f", "+z.2f", ".2f", "z.2f")
    numbers = (found.bias_percent, found.bias_mm, found.rmse_mm, found.correlation)
    totals = [_cell(each, ".2f") for each in (found.gauge_mm, found.radar_mm)]
    return [f"{found.steps:,}", f"{found.wet_steps:,}", *totals, *map(_cell, numbers, forms)]


def print_gauges(
    found: Sequence[Compared], overall: Scores, account: Account, zone: tzinfo, form: str
) -> None:
    if form == "json":
        gauges = [
            {"name": each.site.names[0], "latitude": each.site.latitude, "longitude": each.site.longitude}
            | {"read_as": each.read_as}
            | _plain({name: getattr(each, name) for name in ("coverage", "gauge_coverage", "radar_coverage")})
            | _plain(asdict(each.scores))
            | {"series": [_span(start, end, zone) | row for start, end, row in _pairs(each)]}
            for each in found
        ]
        _print_json({**_plain(asdict(overall)), "gauges": gauges}, account, zone)
    elif form == "csv":
        rows = (
            {"gauge": each.site.names[0], "start_s": start, "end_s": end, **row}
            for each in found
            for start, end, row in _pairs(each)
        )
        print_csv(("gauge", "start_s", "end_s", *_PAIR), rows, zone)
        print(_about(account, zone), file=sys.stderr)
    else:
        heads = ("steps", "wet", "gauge mm", "radar mm", "bias %", "bias mm", "RMSE mm", "r")
        lines = [
            (each.site.names[0], each.read_as, _percent(each.coverage), *_score_cells(each.scores))
            for each in found
        ]
        lines += [("all", "", "", *_score_cells(overall))] if found[1:] else []
        print(_about(account, zone), table([("gauge", "read as", "compared", *heads), *lines], 2), sep="\n\n")
        print("\nBias is radar minus gauge: in % of the totals, and in mm for a wet step, as is the RMSE.")
        for each in found:
            if each.coverage < 0.5:
                print(
                    f"{each.site.names[0]} has readings for {_percent(each.gauge_coverage)} of the period, "
                    f"and the radars saw its place for {_percent(each.radar_coverage)}."
                )
