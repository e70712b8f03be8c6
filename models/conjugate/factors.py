"""The likelihood as a product of short sums, with equal sums merged into powers."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...data.terms import Floats, Indices
from ...systems.histories import DONE
from .choices import Choice, Settled, choices
from .problem import FIXED, Problem

# Listing a path takes some microseconds, and a refusal should come within a second.
_MOST_LISTED = 100_000


class TooLargeError(ValueError):
    """The exact posterior would take too long or too much memory. Use `gibbs_sample`."""


def too_large(what: str) -> TooLargeError:
    return TooLargeError(
        f"the exact posterior is too large: {what}. `gibbs_sample(model, records)` draws from the "
        "same posterior at any size"
    )


class Tilt(NamedTuple):
    """The function x^power exp(-delay x) prod (1 - exp(-gap x))^n, over (gap, n) in `gaps`.

    Times are whole numbers of ticks, so that sums which are equal in decimals are equal here.
    """

    power: int = 0
    delay: int = 0
    gaps: tuple[tuple[int, int], ...] = ()

    def times(self, other: "Tilt") -> "Tilt":
        gaps = self.gaps or other.gaps
        if self.gaps and other.gaps:
            merged = dict(self.gaps)
            for gap, n in other.gaps:
                merged[gap] = merged.get(gap, 0) + n
            gaps = tuple(sorted(merged.items()))
        return Tilt(self.power + other.power, self.delay + other.delay, gaps)


ONE, RATE = Tilt(), Tilt(power=1)

# A product of tilts, as (rate, tilt) in order of rate.
Option = tuple[tuple[int, Tilt], ...]


class Factor(NamedTuple):
    """The sum over options of exp(log_weight) times the option."""

    options: tuple[Option, ...]
    log_weights: tuple[float, ...]

    @property
    def rates(self) -> list[int]:
        return sorted({rate for option in self.options for rate, _ in option})

    @property
    def is_linear(self) -> bool:
        """Whether it is a weighted sum of rates, and perhaps a constant."""
        return all(len(o) < 2 and all(tilt == RATE for _, tilt in o) for o in self.options)


@dataclass(frozen=True)
class Blame:
    """For each case of a choice: its factor, and by option the chance of each fatal cause."""

    choice: Choice
    cases: list[tuple[Factor, list[dict[int, float]]]]


class Likelihood:
    """exp(log_constant - exposure . x) prod(common tilts) prod(factor^count).

    Attributes:
        tick: the unit of the tilts' times.
        common: for each rate, the tilt that all histories share.
        factors: each with two options or more, and its count.
    """

    def __init__(self, problem: Problem) -> None:
        self.settled = settled = Settled(problem)
        listed, spent = [], 0
        for choice in choices(problem, settled):
            paths, cost = _paths(choice, _MOST_LISTED - spent)
            listed.append((choice, paths))
            spent += cost
        self.tick, ticks = _ticks(choice for choice, _ in listed)
        self.exposure, self.log_constant = settled.exposure, float(settled.log_constant)
        self.factors: dict[Factor, int] = Counter()
        self._totals = [[int(n), 0] for n in settled.failures]
        self._gaps: list[dict[int, int]] = [Counter() for _ in settled.failures]
        self.blames = [self._add(choice, paths, ticks) for choice, paths in listed]
        self.common = [
            Tilt(power, delay, tuple(sorted(gaps.items())))
            for (power, delay), gaps in zip(self._totals, self._gaps, strict=True)
        ]

    def _add(self, choice: Choice, paths: Indices, ticks: dict[float, int]) -> Blame:
        telling = (choice.rate != FIXED) & ((choice.delay > 0) | (choice.width < np.inf)).any(0)
        edges = [path[telling[path]].tolist() for path in paths]
        blamed = [choice.cause[path[choice.fatal[path]]].tolist() for path in paths]
        rates, cases = choice.rate.tolist(), []
        for case, count in enumerate(map(int, choice.count)):
            logs = choice.log_known[case][paths].sum(1)
            delay, width = choice.delay[case].tolist(), choice.width[case].tolist()
            merged: dict[Option, list[int]] = defaultdict(list)
            for path in np.flatnonzero(logs > -np.inf).tolist():
                tilts: dict[int, Tilt] = {}
                for edge in edges[path]:
                    gaps = ((ticks[width[edge]], 1),) if 0 < width[edge] < math.inf else ()
                    tilt = Tilt(int(width[edge] == 0), ticks[delay[edge]], gaps)
                    tilts[rates[edge]] = tilt.times(tilts.get(rates[edge], ONE))
                merged[tuple(sorted(tilts.items()))].append(path)

            options, top = sorted(merged), logs.max()
            sums = [np.logaddexp.reduce(logs[merged[option]] - top) for option in options]
            shares: list[dict[int, float]] = [defaultdict(float) for _ in options]
            for option, total, share in zip(options, sums, shares, strict=True):
                for path in merged[option]:
                    for cause in blamed[path]:
                        share[cause] += math.exp(logs[path] - top - total)
            factor = Factor(self._without_common(options, count), tuple(map(float, sums)))
            self.log_constant += count * top
            if len(options) > 1:
                self.factors[factor] += count
            else:
                self.log_constant += count * sums[0]
            cases.append((factor, shares))
        return Blame(choice, cases)

    def _without_common(self, options: list[Option], count: int) -> tuple[Option, ...]:
        """Move to the common tilts whatever all the options share."""
        tables = [dict(option) for option in options]
        for rate in set(tables[0]).intersection(*tables[1:]):
            tilts = [table[rate] for table in tables]
            power, delay = min(t.power for t in tilts), min(t.delay for t in tilts)
            gaps = {g: min(dict(t.gaps).get(g, 0) for t in tilts) for g, _ in tilts[0].gaps}
            self._totals[rate][0] += count * power
            self._totals[rate][1] += count * delay
            for gap in filter(gaps.get, gaps):
                self._gaps[rate][gap] += count * gaps[gap]
            for table, tilt in zip(tables, tilts, strict=True):
                left = tuple((g, n - gaps.get(g, 0)) for g, n in tilt.gaps if n > gaps.get(g, 0))
                table[rate] = Tilt(tilt.power - power, tilt.delay - delay, left)
        return tuple(tuple(item for item in table.items() if item[1] != ONE) for table in tables)


def _paths(choice: Choice, budget: int) -> tuple[Indices, int]:
    """Paths by edges, and the cost of listing them in every case. They are counted first."""
    cases = len(choice.count)
    telling = ((choice.delay > 0) | (choice.width < np.inf)).any(0) & (choice.rate != FIXED)
    allowed = (choice.log_known > -np.inf).mean(0)
    # Below each node: all paths, those that the mean case allows, and their cells that need work.
    every, taken, cells = ({DONE: start} for start in (1.0, 1.0, 0.0))
    for i, (node, child) in enumerate(
        zip(choice.node.tolist(), choice.child.tolist(), strict=True)
    ):
        share, work = float(allowed[i]), int(telling[i])
        every[node] = every.get(node, 0) + every[child]
        taken[node] = taken.get(node, 0) + share * taken[child]
        cells[node] = cells.get(node, 0) + share * (cells[child] + work * taken[child])
    depth = len(set(choice.cause.tolist()))
    cost = cases * (5 + 2 * taken[node] + cells[node]) + every[node] * depth * (0.1 + cases / 500)
    if not cost <= budget:
        raise too_large("the rows leave too many histories open to list")
    below: dict[int, list[tuple[int, ...]]] = defaultdict(list, {DONE: [()]})
    for i, (node, child) in enumerate(
        zip(choice.node.tolist(), choice.child.tolist(), strict=True)
    ):
        below[node] += [(i, *path) for path in below[child]]
    return np.array(below[node]), int(cost)


def _ticks(found: Iterable[Choice]) -> tuple[Fraction, dict[float, int]]:
    """A power of ten, and each time as a multiple of it, to a float's 15 sure digits."""
    times = {0.0}
    for choice in found:
        for table in (choice.delay, choice.width):
            times.update(np.unique(table[:, choice.rate != FIXED]).tolist())
    decimals = {t: Decimal(f"{t:.15g}") for t in times - {math.inf}}
    tick = Fraction(10) ** min(int(d.as_tuple().exponent) for d in decimals.values())
    return tick, {t: int(Fraction(d) / tick) for t, d in decimals.items()}


class TiltTable(NamedTuple):
    """Tilts in floats, each with a power, a delay, and a count of each of the gaps."""

    power: Floats
    delay: Floats
    counts: Floats
    gaps: Floats

    @classmethod
    def of(cls, tilts: list[Tilt], tick: Fraction) -> "TiltTable":
        column = {g: i for i, g in enumerate(sorted({g for t in tilts for g, _ in t.gaps}))}
        counts = np.zeros((len(tilts), len(column)))
        for row, tilt in enumerate(tilts):
            for gap, n in tilt.gaps:
                counts[row, column[gap]] = n
        over, under = tick.as_integer_ratio()
        return cls(
            np.array([tilt.power for tilt in tilts], dtype=float),
            np.array([tilt.delay * over / under for tilt in tilts]),
            counts,
            np.array([gap * over / under for gap in column]),
        )

    def log_gaps(self, log_x: Floats) -> Floats:
        """log(1 - exp(-gap x)), with a last axis over the gaps."""
        logs = log_x[..., None] + np.log(self.gaps)
        return np.where(logs < -40, logs, np.log(-np.expm1(-np.exp(np.clip(logs, -40, 40)))))

    def log_values(self, log_x: Floats) -> Floats:
        """With a last axis over the tilts."""
        plain = log_x[..., None] * self.power - np.exp(log_x)[..., None] * self.delay
        return plain + self.log_gaps(log_x) @ self.counts.T


class FactorTable:
    """The product of the factors and the common gaps, as arrays for NumPy or PyTensor.

    Attributes:
        tables: for each rate, its tilt in every option.
        members: factors by their options, padded.
        log_weights: the same, padded with -inf.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        gaps = tuple((rate, Tilt(gaps=t.gaps)) for rate, t in enumerate(likelihood.common))
        factors = {Factor((gaps,), (0.0,)): 1, **likelihood.factors}
        options = [dict(option) for factor in factors for option in factor.options]
        self.tables = [
            TiltTable.of([option.get(rate, ONE) for option in options], likelihood.tick)
            for rate in range(len(likelihood.common))
        ]
        sizes = np.array([len(factor.options) for factor in factors])
        used = np.arange(sizes.max()) < sizes[:, None]
        self.members = np.where(used, used.cumsum().reshape(used.shape) - 1, 0)
        self.log_weights = np.full(used.shape, -np.inf)
        self.log_weights[used] = [w for factor in factors for w in factor.log_weights]
        self.counts = np.array(list(factors.values()), dtype=float)

    def log_value(self, log_x: Floats) -> Floats:
        """At points by rates."""
        logs = sum(table.log_values(log_x[:, i]) for i, table in enumerate(self.tables))
        terms = np.asarray(logs)[:, self.members] + self.log_weights
        return np.logaddexp.reduce(terms, axis=2) @ self.counts
