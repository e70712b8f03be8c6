"""Bounds the work of an exact posterior before any of it is done."""

import math
from collections import Counter
from typing import NamedTuple

from .factors import ONE, Factor, Likelihood, Tilt, too_large
from .problem import Problem

# A step is about one multiplication and addition of floats within NumPy.
MOST_STEPS = 2e10
MOST_BLOCKS = 2_000_000
MOST_GAMMAS = 2_000_000
_MOST_CELLS = 15_000_000

_HUGE = 1e100  # where the bounds stop growing, lest they overflow
LAYER, CHUNK = 900.0, 250.0  # in nats: with a chunk's growth, a layer just fits in a float


class Plan(NamedTuple):
    """Factors and their counts: those to multiply on a dense lattice, and then the rest."""

    dense: list[tuple[Factor, int]]
    sparse: list[tuple[Factor, int]]


def plan(problem: Problem, likelihood: Likelihood) -> Plan:
    """How to multiply the factors out, or a `TooLargeError`."""
    factors = sorted(likelihood.factors.items(), key=lambda item: len(item[0].options))
    linear = [item for item in factors if item[0].is_linear]
    others = [item for item in factors if not item[0].is_linear]
    blocks, steps = _sparse_cost(linear, 1.0, _linear_blocks(linear))
    cells, dense_steps = _dense_cost(linear)
    chosen = Plan([], linear + others)
    if cells <= MOST_BLOCKS and dense_steps < steps:
        chosen, blocks, steps = Plan(linear, others), min(blocks, cells), dense_steps

    sizes = [_rate_size(rate, likelihood, linear, others) for rate in range(problem.size)]
    blocks, more = _sparse_cost(others, blocks, _product([tilts for tilts, _, _ in sizes]))
    blocks *= len(problem.weights)
    varying = 1 + sum(tilts > 1 for tilts, _, _ in sizes)
    in_balls = 40 if problem.is_signed else 1
    steps += more + blocks * varying * (20 + varying) * in_balls
    if blocks * in_balls > 5 * MOST_BLOCKS or blocks > min(MOST_BLOCKS, _MOST_CELLS / varying):
        limit = min(MOST_BLOCKS, _MOST_CELLS // varying, 5 * MOST_BLOCKS // in_balls)
        raise too_large(f"it has {_about(blocks)} blocks, and the limit is {limit:,}")

    for rate, (tilts, gammas, powers) in enumerate(sizes):
        priors = len(set(zip(problem.alpha[:, rate], problem.beta[:, rate], strict=True)))
        words = 1 + lost_bits(problem, likelihood, rate) / 400
        if gammas * priors > (limit := int(MOST_GAMMAS / words)):
            raise too_large(
                f"one rate has {_about(gammas * priors)} gamma terms, and the limit is {limit:,}"
            )
        steps += priors * (1500 * gammas * words + 8000 * powers * words**1.7)
        repeats = sum(n * len(f.options) for f, n in chosen.sparse if n > 1 and rate in f.rates)
        steps += 500 * tilts * repeats
    if steps > MOST_STEPS:
        raise too_large(f"it needs {_about(steps)} steps, and the limit is {MOST_STEPS:.0e}")
    return chosen


def _about(bound: float) -> str:
    return f"up to {bound:.2g}" if bound < _HUGE else f"perhaps over {_HUGE:.0e}"


def _product(values: list[float]) -> float:
    return math.exp(min(sum(map(math.log, values)), math.log(_HUGE) + 1)) * (1 - 1e-12)


def _multisets(kinds: int, size: int) -> float:
    log = math.lgamma(size + kinds) - math.lgamma(size + 1) - math.lgamma(kinds)
    return max(1.0, math.exp(min(log, math.log(_HUGE) + 1)))


def extents(linear: list[tuple[Factor, int]]) -> dict[int | None, int]:
    """The highest power of each rate in a product of linear factors. None is the constant."""
    found: dict[int | None, int] = Counter()
    for factor, count in linear:
        for option in factor.options:
            found[option[0][0] if option else None] += count
    return found


def _linear_blocks(linear: list[tuple[Factor, int]]) -> float:
    highest = sorted(extents(linear).values())
    on_simplex = _multisets(max(len(highest), 1), sum(count for _, count in linear))
    return min(on_simplex, _product([n + 1.0 for n in highest[:-1]]))


def levelled(linear: list[tuple[Factor, int]]) -> tuple[dict[int | None, float], list[float]]:
    """A log weight to take out of each rate, and how far each factor then spreads a product."""
    level: dict[int | None, float] = {}
    rows = []
    for factor, _ in linear:
        row = dict(zip([o[0][0] if o else None for o in factor.options], factor[1], strict=True))
        shift = next((row[key] - level[key] for key in row if key in level), 0.0)
        rows.append([w - level.setdefault(key, w - shift) for key, w in row.items()])
    return level, [max(row) - min(row) + math.log(len(row)) for row in rows]


def _dense_cost(linear: list[tuple[Factor, int]]) -> tuple[float, float]:
    cells = _product([n + 1.0 for n in sorted(extents(linear).values())[:-1]])
    spreads = levelled(linear)[1]
    if max(spreads, default=0) > CHUNK:
        return cells, math.inf
    layers = 1 + sum(s * n for s, (_, n) in zip(spreads, linear, strict=True)) / LAYER
    return cells, (cells + 3000) * layers * sum(len(f.options) * n for f, n in linear)


def _sparse_cost(
    factors: list[tuple[Factor, int]], blocks: float, most: float
) -> tuple[float, float]:
    steps = 0.0
    for factor, count in factors:
        options = len(factor.options)
        blocks = min(blocks * _multisets(options, count), max(most, blocks))
        before = blocks * (count + options - 1) / options if blocks < most else blocks * count
        steps += 150 * min(before, blocks * count) * options + 1e5 * count
    return blocks, steps


def _gammas(tilt: Tilt) -> float:
    return _product([n + 1.0 for _, n in tilt.gaps])


def _rate_size(
    rate: int,
    likelihood: Likelihood,
    linear: list[tuple[Factor, int]],
    others: list[tuple[Factor, int]],
) -> tuple[float, float, float]:
    """Bounds on a rate's distinct tilts, the gamma terms of them all, and the distinct terms."""
    common = likelihood.common[rate]
    powers = 1.0 + sum(count for factor, count in linear if rate in factor.rates)
    tilts, gammas, offsets = [powers], [powers, _gammas(common)], [_gammas(common)]
    times, span, gaps = [g for g, _ in common.gaps], 0, Counter(dict(common.gaps))
    for factor, count in others:
        found = {dict(option).get(rate, ONE) for option in factor.options}
        if found == {ONE}:
            continue
        most: Counter[int] = Counter()
        for tilt in found:
            most |= Counter({gap: n * count for gap, n in tilt.gaps})
        gaps += most
        powers += count * max(tilt.power for tilt in found)
        span += count * max(tilt.delay for tilt in found)
        times += [*most, *(tilt.delay for tilt in found)]
        tilts.append(_multisets(len(found), count))
        widest = _product([n + 1.0 for n in most.values()])
        gammas.append(sum(map(_gammas, found)) if count == 1 else tilts[-1] * widest)
        offsets.append(_multisets(len({s for t in found for s in signed_offsets(t)}), count))
    span += sum(gap * n for gap, n in gaps.items())
    on_grid = float(min(span // (math.gcd(*times) or 1) + 1, int(_HUGE)))
    each = min(on_grid, _product([n + 1.0 for n in gaps.values()]))
    total = min(_product(gammas), _product(tilts) * each)
    return _product(tilts), total, min(total, powers * min(on_grid, _product(offsets)))


def signed_offsets(tilt: Tilt) -> dict[int, int]:
    """The tilt, but for its power, as the sum of coefficient exp(-offset x), by offset."""
    terms = {tilt.delay: 1}
    for gap, n in tilt.gaps:
        terms = with_gap(terms, gap, n)
    return terms


def with_gap(terms: dict[int, int], gap: int, n: int) -> dict[int, int]:
    """Such a sum times (1 - exp(-gap x))^n."""
    product, binomial = dict(terms), 1
    for i in range(1, n + 1):
        binomial = binomial * (i - n - 1) // i
        for offset, coefficient in terms.items():
            moved = offset + i * gap
            product[moved] = product.get(moved, 0) + binomial * coefficient
    return product


def lost_bits(problem: Problem, likelihood: Likelihood, rate: int) -> float:
    """About how many bits cancel in a rate's signed sums. Each gap d loses log2(1 + 2 / (d x))."""
    common, tick = likelihood.common[rate], likelihood.tick
    gaps, delay = list(common.gaps), common.delay
    for factor, count in likelihood.factors.items():
        found = [tilt for option in factor.options for r, tilt in option if r == rate]
        gaps += [(g, n * count) for g, n in max(found, key=_gammas, default=ONE).gaps]
        delay += count * max((tilt.delay for tilt in found), default=0)
    shape = problem.alpha[:, rate].min() + common.power + sum(n for _, n in gaps) / 3
    total = problem.beta[:, rate].max() + likelihood.exposure[rate] + float(delay * tick)
    log_mean = math.log2(shape) - math.log2(total)
    log_tick = math.log2(tick.numerator) - math.log2(tick.denominator)
    return sum(n * (1 + max(0.0, 1 - math.log2(g) - log_tick - log_mean)) for g, n in gaps)
