"""Shorthand for making records, and for running the Ops on them."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

import oracle
from fatalset import likelihoods
from fatalset.data import read_records
from fatalset.systems import System

BRIDGE = "a & d | b & e | a & c & e | b & c & d"
UNCOMPILED = Mode("py", "fast_compile")


def records_of(system, rows):
    return read_records(pd.DataFrame([{"status": "failed"} | row for row in rows]), system)


def system_of(plant):
    return System(plant.expression, plant.shocks or None)


def laws_of(spec):
    """SciPy's distributions, for `spec` of a family's name and its parameters by cause."""
    return {cause: oracle.DISTRIBUTIONS[name](**given) for cause, (name, given) in spec.items()}


def families_of(spec):
    return {cause: getattr(likelihoods, name)(**given) for cause, (name, given) in spec.items()}


def rows_of(records, lifetimes):
    return likelihoods.log_likelihood(records.system, records, lifetimes).eval(mode=UNCOMPILED)


def function_of(records, spec, mode=UNCOMPILED, weights=1.0):
    """A function from a vector of parameters to the rows, their weighted sum and its gradient;
    and the vector that `spec` gives."""
    theta, start, lifetimes = pt.dvector(), [], {}
    for cause, (name, given) in spec.items():
        family = getattr(likelihoods, name) if isinstance(name, str) else name
        lifetimes[cause] = family(**{key: theta[len(start) + i] for i, key in enumerate(given)})
        start += given.values()
    rows = likelihoods.log_likelihood(records.system, records, lifetimes)
    total = (rows * weights).sum()
    function = pytensor.function([theta], [rows, total, pt.grad(total, theta)], mode=mode)
    return function, np.array(start, dtype=float)


def finite_differences(function, point, step=1e-4):
    """The gradient by a central difference of the fourth order."""
    steps = np.diag(step * np.abs(point))
    return np.array(
        [
            (
                8 * (function(point + h) - function(point - h))
                - function(point + 2 * h)
                + function(point - 2 * h)
            )
            / (12 * h.sum())
            for h in steps
        ]
    )


def random_case(seed, shocks, rows=4):
    rng = np.random.default_rng([seed, shocks])
    plant = oracle.random_plant(rng, 4, shocks)
    spec = {cause: oracle.random_parameters(rng) for cause in plant.causes}
    return rng, plant, spec, [oracle.random_row(rng, plant) for _ in range(rows)]
