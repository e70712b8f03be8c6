"""What the benchmarks share: clocks, memory, and fresh processes."""

import multiprocessing
import resource
import sys
import time
import timeit
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np


def timed(function, *arguments, **options):
    """Seconds, and the result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def best_seconds(*functions):
    """For each, the least time per call over 60 batches of about 10 ms.

    They take turns, so that a busy spell of the machine slows all alike.
    """
    for function in functions:
        function()
    batches = [(f, max(1, int(0.01 / timed(f)[0]))) for f in functions]
    return np.min([[timeit.timeit(f, number=n) / n for f, n in batches] for _ in range(60)], axis=0)


def gradient_of(model, mode="NUMBA"):
    """A call of the value and gradient of a whole `pm.Model`, at its initial point."""
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    start = model.initial_point()
    point = np.concatenate([np.ravel(start[value.name]) for value in model.value_vars])
    return lambda: function(point)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def in_new_process(function, *arguments):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(function, *arguments).result()
