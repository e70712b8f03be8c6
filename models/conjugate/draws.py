"""Independent draws: a block first, and then each rate on its own."""

from collections.abc import Callable

import numpy as np

from ...data.terms import Floats, Indices
from . import balls
from .density import in_batches, net_share
from .problem import Problem
from .solution import Solution

# Draws under a signed prior are made by rejection, which must not take for ever.
LOWEST_ACCEPTANCE = 1e-3


def draw(solution: Solution, size: int, rng: np.random.Generator) -> Floats:
    """Draws by rates."""
    problem, shares = solution.problem, solution.shares(solution.bits)
    positive = np.maximum(balls.as_floats(shares), 0)
    cumulative = positive.cumsum()

    def propose(count: int) -> Floats:
        chosen = np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")
        terms, blocks = np.unravel_index(chosen, shares.shape)
        columns = [
            _draw_rate(solution, rate, terms, np.broadcast_to(which, shares.shape[1])[blocks], rng)
            for rate, which in enumerate(solution.blocks.which)
        ]
        return np.column_stack(columns)

    if not problem.is_signed:
        return propose(size)
    return thinned(problem, propose, 1 / cumulative[-1], size, rng)


def thinned(
    problem: Problem,
    propose: Callable[[int], Floats],
    acceptance: float,
    size: int,
    rng: np.random.Generator,
) -> Floats:
    """Draws under a signed prior, from draws under its positive terms alone."""
    if not acceptance > LOWEST_ACCEPTANCE:
        raise cancels_too_much("draws")
    kept, missing = [], size
    while missing > 0:
        proposals = propose(min(int(1.2 * missing / acceptance) + 1, 500_000))
        chances = net_share(problem, proposals)
        if chances.min() < -1e-6:
            raise ValueError(
                f"the prior is not a density: it is negative at {proposals[chances.argmin()]}"
            )
        kept.append(proposals[rng.random(len(chances)) < chances])
        missing -= len(kept[-1])
    return np.concatenate(kept)[:size]


def cancels_too_much(purpose: str) -> ValueError:
    return ValueError(
        f"the signed terms of the prior cancel too nearly for {purpose}. If they are those of a "
        "posterior, use its `as_prior()` or `update`, in which nothing cancels"
    )


def _draw_rate(
    solution: Solution, rate: int, terms: Indices, tilts: np.ndarray, rng: np.random.Generator
) -> Floats:
    """From tilted gammas. Their logs have log-concave densities, whose norms are known.

    Such a density, of height M at its mode m, is below M min(1, exp(1 - M |u - m|)). That bound
    has area 4, so a quarter of the draws from it are accepted.
    """
    table, problem = solution.table(rate), solution.problem
    shape = problem.alpha[:, rate, None] + table.power
    decay = problem.beta[:, rate, None] + solution.likelihood.exposure[rate] + table.delay
    result = rng.standard_gamma(shape[terms, tilts]) / decay[terms, tilts]
    pending = np.flatnonzero(table.counts.any(1)[tilts])
    if not len(pending):
        return result

    used, kind = np.unique(terms * len(table.power) + tilts, return_inverse=True)
    shape, decay = shape.ravel()[used], decay.ravel()[used]
    counts, norms = table.counts[used % len(table.power)], solution.log_norms(rate).ravel()[used]

    def log_density(u: Floats, k: Indices) -> Floats:
        gaps = (table.log_gaps(u) * counts[k]).sum(1)
        with np.errstate(over="ignore"):
            return shape[k] * u - decay[k] * np.exp(u) + gaps - norms[k]

    low, high = np.log(shape / decay), np.log((shape + counts.sum(1)) / decay)
    for _ in range(50):
        mode = (low + high) / 2
        z = np.clip(np.outer(np.exp(mode), table.gaps), 1e-300, 700)
        rising = shape + (counts * z / np.expm1(z)).sum(1) > decay * np.exp(mode)
        low, high = np.where(rising, mode, low), np.where(rising, high, mode)
    peak = log_density(mode, np.arange(len(used)))

    for batch in in_batches(pending, len(table.gaps)):
        while len(batch):
            k, (side, place, tail, test) = kind[batch], rng.random((4, len(batch)))
            distance = np.where(tail < 0.5, place, 1 - np.log1p(-place))
            u = mode[k] + np.where(side < 0.5, -distance, distance) * np.exp(-peak[k])
            accepted = test < np.exp(log_density(u, k) - peak[k] + np.maximum(distance - 1, 0))
            result[batch[accepted]] = np.exp(u[accepted])
            batch = batch[~accepted]
    return result
