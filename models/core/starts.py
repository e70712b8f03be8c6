"""Where chains start."""

from collections.abc import Callable

import numpy as np

from ...data.terms import Floats

# The log density and its gradient, or None where they are not finite.
Density = Callable[[Floats], tuple[float, Floats] | None]

_STEEPEST, _MOST_STEPS = 1e4, 100


def starting_point(density: Density, centre: Floats, seed: int) -> Floats:
    """A random point near the centre, moved uphill if it lies on a cliff.

    A small change in a shape or a coefficient can raise a cumulative hazard to 1e50, and NUTS never
    leaves such a point. The climb ends once the slope is moderate, so the chains stay dispersed.
    """
    point = centre + np.random.default_rng(seed).uniform(-1, 1, centre.shape)
    here, step = density(point), 1.0
    for _ in range(_MOST_STEPS):
        if here is None or (slope := np.abs(here[1]).max()) <= _STEEPEST:
            break  # given an impossible point, the sampler asks for another
        trial = point + step * here[1] / slope
        there = density(trial)
        if there is not None and there[0] > here[0]:
            point, here, step = trial, there, min(2 * step, 1.0)
        else:
            step /= 4
    return point
