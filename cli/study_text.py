"""A study's results as tables, beside the thesis's."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations, pairwise

from ..simulation.study import thesis as theirs
from ..simulation.study.results import Errors, Results, Scores
from .report import table

# RMSEs this close are a tie.
_TIE = 1.02


def described(results: Results, *, thesis: bool) -> str:
    first = results.corrections["none"]
    radars, merges = list(first.radars), list(first.merges)
    thesis = thesis and len(radars) == 4
    parts = [
        f"{results.scenes:,} scenes of {results.events:,} events, over {results.area_km2:,.1f} km². "
        f"Mean rain is {results.mean_rain_mm_h:.1f} mm/h, and up to {results.most_rain_mm_h:.1f}.\n"
        "Each pair is the bias (found minus true) and the standard deviation."
    ]
    measures: list[tuple[str, Callable[[Scores], Errors], int, theirs.Table, theirs.Table]] = [
        ("Reflectivity, dB", lambda each: each.dbz, 2, theirs.RADARS_DB, theirs.MERGES_DB),
        (
            "Basin rainfall by Z–R, %",
            lambda each: each.rainfall.zr_against_zr,
            1,
            theirs.RADARS_PERCENT,
            theirs.MERGES_PERCENT,
        ),
    ]
    for title, measure, digits, of_radars, of_merges in measures:
        for kind, heading, stated, names in (
            ("radars", "each radar alone", of_radars, radars),
            ("merges", "merged", of_merges, theirs.MERGES),
        ):
            ours = {
                name: {key: measure(scores) for key, scores in getattr(each, kind).items()}
                for name, each in results.corrections.items()
            }
            beside = (
                {name: dict(zip(names, row, strict=True)) for name, row in stated.items()} if thesis else {}
            )
            parts.append(f"{title}: {heading}\n{_by_method(ours, beside, digits)}")
    if thesis and set(theirs.MERGES) <= set(merges):
        parts.append(_rankings(results))
    return "\n\n".join([*parts, *_two_chains(results)])


def _by_method(
    ours: Mapping[str, Mapping[str, Errors]],
    beside: Mapping[str, Mapping[str, tuple[float, float]]],
    digits: int,
) -> str:
    columns = list(ours["none"])
    rows = [["", "", *columns]]
    for name, row in ours.items():
        rows.append(
            [name, "ours" if beside else "", *(_pair(each.bias, each.sd, digits) for each in row.values())]
        )
        if stated := beside.get(name):
            rows.append(
                ["", "thesis", *(_pair(*stated[key], digits) if key in stated else "" for key in columns)]
            )
    return table(rows, 2)


def _pair(bias: float, sd: float, digits: int) -> str:
    return "none" if math.isnan(bias) else f"{bias:+.{digits}f} {sd:{digits + 2 + (digits < 2)}.{digits}f}"


def _figure(value: float, digits: int = 2) -> str:
    return "none" if math.isnan(value) else f"{value:.{digits}f}"


def _rankings(results: Results) -> str:
    def rms(values: Iterable[float]) -> float:
        squares = [each**2 for each in values]
        return math.sqrt(sum(squares) / len(squares))

    corrections = (
        {
            name: rms(each.dbz.rmse for each in results.corrections[name].radars.values())
            for name in theirs.RADARS_DB
        },
        {name: rms(math.hypot(*each) for each in row) for name, row in theirs.RADARS_DB.items()},
    )
    merges = (
        {name: results.corrections["zphi"].merges[name].dbz.rmse for name in theirs.MERGES},
        {name: math.hypot(*each) for name, each in zip(theirs.MERGES, theirs.MERGES_DB["zphi"], strict=True)},
    )
    rows = []
    for label, (ours, stated) in (("corrections", corrections), ("merges of zphi", merges)):
        swapped = [
            f"{a} ahead of {b}"
            for a, b in combinations(sorted(ours, key=lambda name: ours[name]), 2)
            if ours[a] * _TIE < ours[b] and stated[b] * _TIE < stated[a]
        ]
        rows += [(label, "ours", _ranked(ours)), ("", "thesis", _ranked(stated))]
        rows.append(
            ("", "differ", f"we have {', '.join(swapped)}" if swapped else "no pair is the other way round")
        )
    return f"Ranked by the RMSE of reflectivity, with = for those within {_TIE - 1:.0%}\n{table(rows, 3)}"


def _ranked(rmse: Mapping[str, float]) -> str:
    names = sorted(rmse, key=lambda name: rmse[name])
    signs = [" = " if rmse[b] <= rmse[a] * _TIE else " < " for a, b in pairwise(names)]
    return "".join(name + sign for name, sign in zip(names, [*signs, ""], strict=True))


def _two_chains(results: Results) -> list[str]:
    ours, base = results.of(results.chain), results.of(results.baseline)
    names = [f"{each.correction} + {each.merge}" for each in (results.baseline, results.chain)]

    def compared(title: str, rows: Iterable[tuple[str, Errors, Errors]]) -> str:
        lines: list[Sequence[str]] = [(title, *names, "ratio")]
        for label, old, new in rows:
            ratio = new.rmse / old.rmse if old.rmse else math.nan
            lines.append((f"  {label}", _figure(old.rmse), _figure(new.rmse), _figure(ratio)))
        return table(lines)

    rings = {each.from_km: each.dbz for each in base.by_range}
    scales = list(zip(base.by_scale, ours.by_scale, strict=True))
    rain, its_rain = base.rainfall, ours.rainfall
    return [
        compared(
            "RMSE of Z from the nearest radar, dB",
            [
                (f"{r.from_km:g} to {r.to_km:g} km", rings[r.from_km], r.dbz)
                for r in ours.by_range
                if r.from_km in rings
            ],
        ),
        compared("RMSE of Z over squares, dB", [(f"{a.side_km:g} km", a.dbz, b.dbz) for a, b in scales]),
        compared("RMSE of RATE over squares, %", [(f"{a.side_km:g} km", a.rate, b.rate) for a, b in scales]),
        compared(
            "RMSE of each basin's rainfall by Z–R, %",
            [
                (name, base.basins[name].zr_against_zr, each.zr_against_zr)
                for name, each in ours.basins.items()
            ],
        ),
        compared(
            "RMSE of the thesis's best chain, and of this one",
            [
                ("reflectivity, dB", base.dbz, ours.dbz),
                (
                    "basin rainfall by Z–R, against Z–R of the true Z, %",
                    rain.zr_against_zr,
                    its_rain.zr_against_zr,
                ),
                (
                    "basin rainfall against the drops: its Z–R, this RATE, %",
                    rain.zr_against_drops,
                    its_rain.rate_against_drops,
                ),
                (
                    "basin rainfall against the drops: RATE for both, %",
                    rain.rate_against_drops,
                    its_rain.rate_against_drops,
                ),
            ],
        ),
        f"{names[1]} has a value for {ours.seen_share:.1%} of the cells with rain, and "
        f"{_figure(100 * ours.within_error_share, 0)}% of those are within their error bar.\n"
        "Each radar alone has: "
        + ", ".join(
            f"{name} {each.seen_share:.1%}"
            for name, each in results.corrections[results.chain.correction].radars.items()
        ),
    ]
