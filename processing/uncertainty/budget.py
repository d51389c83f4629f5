"""The systematic error from the radar constant to Z and rain rate: to first order, and by Monte Carlo."""

import math
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from ..errors import InputError
from ..statistics import Doubles

DB_PER_NEPER = 10 / math.log(10)
DRAWS = 200_000
# A standard deviation, for each unit of the size that is stated.
_SPREADS = {"normal": 1.0, "rectangular": 3**-0.5, "triangular": 6**-0.5}
# Past this, a normal factor is too often negative.
_WIDEST_NORMAL = 0.25

Name = Annotated[str, Meta(min_length=1, max_length=64)]


class Term(Struct, frozen=True):
    """A factor of the result, which enters it to the power `sensitivity`."""

    name: Name
    relative: Annotated[float, Meta(ge=0, le=0.95)] | None = None
    db: Annotated[float, Meta(ge=0, le=10)] | None = None
    sensitivity: Annotated[float, Meta(ge=-4, le=4)] = 1.0
    distribution: Literal["normal", "rectangular", "triangular"] = "normal"

    @property
    def uncertainty(self) -> float:
        """Relative, and standard."""
        return (self.relative or (self.db or 0.0) / DB_PER_NEPER) * _SPREADS[self.distribution]


class Rain(Struct, frozen=True):
    """Z = a·R^b, and the reflectivity at which the rate's error is reckoned."""

    dbz: Annotated[float, Meta(ge=0, le=70)] = 40.0
    a: Annotated[float, Meta(ge=10, le=5_000)] = 300.0
    b: Annotated[float, Meta(ge=1, le=3)] = 1.4
    a_relative: Annotated[float, Meta(ge=0, le=_WIDEST_NORMAL)] = 0.0
    b_relative: Annotated[float, Meta(ge=0, le=0.15)] = 0.0


class Correlation(Struct, frozen=True):
    first: Name
    second: Name
    coefficient: Annotated[float, Meta(ge=-1, le=1)]


class Budget(Struct, frozen=True):
    constant: Annotated[tuple[Term, ...], Meta(max_length=32)]
    reflectivity: Annotated[tuple[Term, ...], Meta(max_length=32)] = ()
    rain: Rain = Rain()
    correlation: Annotated[tuple[Correlation, ...], Meta(max_length=256)] = ()


class Total(Struct):
    """One quantity's standard uncertainty."""

    relative: float
    db: float
    # Of the variance, by term. A covariance is split equally between its two terms.
    shares: dict[str, float]
    monte_carlo_relative: float
    monte_carlo_db: float
    # The true value over the stated one, in 95% of the draws.
    monte_carlo_interval: tuple[float, float]


class Outcome(Struct):
    terms: dict[str, float]
    constant: Total
    reflectivity: Total
    rate: Total
    dbz: float
    rate_mm_h: float


def evaluate(budget: Budget) -> Outcome:
    rain, inner = budget.rain, len(budget.constant)
    terms = [*budget.constant, *budget.reflectivity, Term("a", rain.a_relative), Term("b", rain.b_relative)]
    _check(terms)
    correlations = _correlations(terms, budget.correlation)
    powers = np.array([term.sensitivity for term in terms[:-2]])
    log_rate = (rain.dbz / DB_PER_NEPER - math.log(rain.a)) / rain.b
    logs = _drawn_logs(terms, correlations)
    drawn_z = powers @ logs[:-2]
    drawn_rate = (log_rate * rain.b + drawn_z - logs[-2]) / (rain.b * np.exp(logs[-1])) - log_rate

    def total(sensitivities: Doubles, drawn: Doubles) -> Total:
        used = terms[: len(sensitivities)]
        parts = sensitivities * [term.uncertainty for term in used]
        variances = parts * (correlations[: len(used), : len(used)] @ parts)
        relative, factors = math.sqrt(max(variances.sum(), 0)), np.exp(drawn)
        shares = variances / relative**2 if relative > 1e-8 else 0 * variances
        low, high = np.quantile(factors, (0.025, 0.975))
        return Total(
            relative,
            relative * DB_PER_NEPER,
            {term.name: float(share) for term, share in zip(used, shares, strict=True)},
            float(factors.std()),
            float(drawn.std() * DB_PER_NEPER),
            (float(low), float(high)),
        )

    return Outcome(
        {term.name: term.uncertainty for term in terms},
        total(powers[:inner], powers[:inner] @ logs[:inner]),
        total(powers, drawn_z),
        total(np.r_[powers / rain.b, -1 / rain.b, -log_rate], drawn_rate),
        rain.dbz,
        math.exp(log_rate),
    )


def _check(terms: list[Term]) -> None:
    names = [term.name.casefold() for term in terms]
    if len(terms) == 2:
        raise InputError("it has no terms; add a [[constant]] table for each")
    for term, name in zip(terms, names, strict=True):
        if not term.name.isprintable():
            raise InputError(f"the name {term.name!r} has characters that can't be printed; retype it")
        if names.count(name) > 1:
            raise InputError(f"two terms are named {term.name!r} (a and b are Z–R's own); rename one")
        if (term.relative is None) == (term.db is None):
            raise InputError(f"the term {term.name!r} needs either relative or db; give one of them")
        if term.distribution == "normal" and (term.relative or 0) > _WIDEST_NORMAL:
            raise InputError(
                f"the term {term.name!r} would often be negative, as it is normal with relative above "
                f"{_WIDEST_NORMAL}; give it in db"
            )


def _correlations(terms: list[Term], given: tuple[Correlation, ...]) -> Doubles:
    places = {term.name.casefold(): place for place, term in enumerate(terms)}
    matrix = np.where(np.eye(len(terms)), 1.0, np.nan)
    for each in given:
        for name in (each.first, each.second):
            if name.casefold() not in places:
                known = ", ".join(term.name for term in terms)
                raise InputError(f"a correlation names {name!r}, which is no term; the terms are {known}")
        first, second = places[each.first.casefold()], places[each.second.casefold()]
        if not np.isnan(matrix[first, second]):
            raise InputError(f"the correlation of {each.first!r} with {each.second!r} is known; remove it")
        matrix[first, second] = matrix[second, first] = each.coefficient
    matrix = np.nan_to_num(matrix)
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise InputError(
            "the correlations contradict each other: two terms that follow a third must follow each other "
            "too; add that correlation, or weaken the others"
        )
    return matrix


def _drawn_logs(terms: list[Term], correlations: Doubles) -> Doubles:
    """The logarithm of each factor, as [term, draw]. They are correlated through normal scores."""
    values, vectors = np.linalg.eigh(correlations)
    rng = np.random.default_rng(0)
    logs: Doubles = vectors * np.sqrt(np.maximum(values, 0)) @ rng.standard_normal((len(terms), DRAWS))
    for row, term in zip(logs, terms, strict=True):
        if term.distribution != "normal":
            even = np.linspace(-1, 1, DRAWS)
            peaked = np.sign(even) * (1 - np.sqrt(1 - abs(even)))
            row[np.argsort(row)] = even if term.distribution == "rectangular" else peaked
        if term.relative is None:
            row *= (term.db or 0.0) / DB_PER_NEPER
        else:
            # The floor is 3.6 standard deviations away, or more.
            floor = -0.9 if term.distribution == "normal" else -1
            row[:] = np.log1p(np.maximum(row * term.relative, floor))
    return logs
