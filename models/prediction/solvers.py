"""Quantiles and means of many lives at once, from their curves alone.

A curve takes the positions of some lives, which may repeat, and a row of times for each.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import elementwise

from ...data.terms import Floats, Indices
from .laws import LATEST, SOONEST

Curve = Callable[[Indices, Floats], Floats]

_LOG_SOONEST, _LOG_LATEST = np.log([SOONEST, LATEST])
# The bound is on the coarser of two rules. The finer, which is kept, has about twice the digits.
_COARSE_TOLERANCE, _NEGLIGIBLE, _MOST_HALVINGS = 1e-5, 1e-12, 40
_BELOW = (-4.0, -1.0), (-1.0, 0.0)


def first_crossing(rising: Curve, guesses: Floats, tolerance: float, step: float = 1.0) -> Floats:
    """When each rising curve reaches 0: 0 if it starts there, and inf if it never does.

    The tolerance, and the first step away from the guesses, are in log time.
    """

    def at(log_t: Floats, lives: Indices) -> Floats:
        # Squeezed, since interpolation can do nothing with an infinite value.
        return np.arcsinh(np.clip(rising(lives, np.exp(log_t)[:, None])[:, 0], -1e9, 1e9))

    lives = np.arange(len(guesses))
    near = np.clip(np.log(guesses), _LOG_SOONEST, _LOG_LATEST)
    upwards = at(near, lives) < 0
    far, unbracketed = near.copy(), np.ones(len(lives), dtype=bool)
    while len(lives) and step < 4 * _LOG_LATEST:
        near[lives] = far[lives]
        stepped = far[lives] + np.where(upwards[lives], step, -step)
        far[lives] = np.clip(stepped, _LOG_SOONEST, _LOG_LATEST)
        unbracketed[lives] = (at(far[lives], lives) < 0) == upwards[lives]
        lives, step = np.flatnonzero(unbracketed), 2 * step
    found = np.where(upwards, np.inf, 0.0)
    if len(lives := np.flatnonzero(~unbracketed)):
        bracket = np.minimum(near, far)[lives], np.maximum(near, far)[lives]
        limits = {"xatol": tolerance, "xrtol": 1e-15}
        found[lives] = np.exp(
            elementwise.find_root(at, bracket, args=(lives,), tolerances=limits).x
        )
    return found


def _clenshaw_curtis(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]. The ends are nodes, so no fall of a curve can hide."""
    nodes = chebyshev.chebpts2(points)
    moments = [0 if k % 2 else 1 / (1 - k * k) for k in range(points)]
    return (nodes + 1) / 2, np.linalg.solve(chebyshev.chebvander(nodes, points - 1).T, moments)


_NODES, _WEIGHTS = _clenshaw_curtis(17)
_ERROR_WEIGHTS = _WEIGHTS.copy()
_ERROR_WEIGHTS[::2] -= _clenshaw_curtis(9)[1]


def mean_lives(log_survival: Curve, medians: Floats) -> Floats:
    """Variants by lives: the integral of survival from 0 on, or inf where it diverges.

    Args:
        log_survival: gives variants by lives by times. Variants, such as draws, share their times.
        medians: for each life, a positive and finite time near its median.
    """

    # Time is the median times exp(x) above it, and times (1 + x / 4)^4 below.
    def integrand(lives: Indices, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            root = np.log1p(np.minimum(x, 0) / 4)
        times = np.exp(np.log(medians[lives, None]) + np.maximum(x, 0) + 4 * root)
        logs = log_survival(lives, np.clip(times, SOONEST, LATEST))
        return np.exp(logs + (np.maximum(x, 0) + 3 * root))

    everyone = np.arange(len(medians))
    last = np.clip(_LOG_LATEST - np.log(medians), 1, _LOG_LATEST)
    panels = [(everyone, np.full(len(medians), a), np.full(len(medians), b)) for a, b in _BELOW]
    lives, low = everyone, np.zeros(len(medians))
    height = integrand(lives, low[:, None])[..., 0]
    totals, size = np.zeros(height.shape), height.copy()
    while len(lives):
        high = np.minimum(2 * low + 1, last[lives])
        panels.append((lives, low, high))
        before, height = height, integrand(lives, high[:, None])[..., 0]
        size[:, lives] = np.maximum(size[:, lives], height)
        alive = height > _NEGLIGIBLE * size[:, lives]
        ended = high == last[lives]
        with np.errstate(all="ignore"):  # a tail that outlasts the floats is a power of time
            decay = np.log(before / height) / (high - low)
            totals[:, lives] += np.where(
                alive & ended, height / np.where(decay > 1e-9, decay, 0), 0
            )
        going = alive.any(0) & ~ended
        lives, low, height = lives[going], high[going], height[:, going]

    lives, low, high = map(np.concatenate, zip(*panels, strict=True))
    for halvings in range(_MOST_HALVINGS + 1):
        width = high - low
        heights = integrand(lives, low[:, None] + width[:, None] * _NODES)
        areas, errors = heights @ _WEIGHTS * width, np.abs(heights @ _ERROR_WEIGHTS) * width
        np.maximum.at(size.T, lives, areas.T)
        rough = ((errors > _COARSE_TOLERANCE * size[:, lives]) & np.isfinite(totals[:, lives])).any(
            0
        )
        rough &= halvings < _MOST_HALVINGS
        np.add.at(totals.T, lives[~rough], areas.T[~rough])
        if not rough.any():
            break
        lives, low, high = lives[rough], low[rough], high[rough]
        middle = (low + high) / 2
        lives, low, high = np.tile(lives, 2), np.append(low, middle), np.append(middle, high)
    with np.errstate(over="ignore"):
        return totals * medians
