"""An exact test that ranks are uniform, by how far their cdf strays at any of its steps.

This is the statistic of Säilynoja, Bürkner and Vehtari (2022).
"""

import numpy as np
from scipy import stats

from ...data.terms import Floats, Indices
from .experiment import RANKED_DRAWS

BINS = 20
LEVELS = np.arange(1, BINS) / BINS


def counts_below(ranks: Indices) -> Indices:
    """How many ranks lie below each of `LEVELS`."""
    return np.bincount(ranks * BINS // (RANKED_DRAWS + 1), minlength=BINS).cumsum()[:-1]


def _tails(size: int) -> Floats:
    """Levels by counts: the smaller tail of the count's binomial distribution."""
    counts, levels = np.arange(size + 1), LEVELS[:, None]
    return np.minimum(
        stats.binom.cdf(counts, size, levels), stats.binom.sf(counts - 1, size, levels)
    )


def _chance_of_reaching(tails: Floats, tail: float) -> float:
    """That of some count with a tail this small. Bins are Poisson counts, given their sum."""
    size = tails.shape[1] - 1
    inside = step = stats.poisson.pmf(np.arange(size + 1), size / BINS)
    for row in tails:
        inside = np.convolve(inside * (row > tail * (1 + 1e-9)), step)[: size + 1]
    return max(1 - float(inside[size] / stats.poisson.pmf(size, size)), tail)


def p_value(ranks: Indices) -> float:
    tails = _tails(len(ranks))
    return _chance_of_reaching(tails, tails[np.arange(BINS - 1), counts_below(ranks)].min())


def band(size: int, miss: float) -> tuple[Indices, Indices]:
    """The least and most counts at each level, which uniform ranks leave with chance `miss`."""
    tails, low, high = _tails(size), 0.0, miss
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if _chance_of_reaching(tails, middle) <= miss else (low, middle)
    inside = tails > low
    return inside.argmax(1), size - inside[:, ::-1].argmax(1)
