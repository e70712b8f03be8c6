"""Time and memory of the exact posterior at its size targets: each under 10 s and 1 GB.

Run `python benchmarks/exact.py`. Each case has a process of its own, and is timed from
`exact_posterior` to the end of `summary`. Memory is that process's peak, imports included. All the
records are simulated or made up.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm

from fatalset.data import read_records
from fatalset.likelihoods import Exponential
from fatalset.models import (
    AutopsyModel,
    MaskedSeriesModel,
    SystemModel,
    TooLargeError,
    exact_posterior,
)
from fatalset.systems import System

BRIDGE = System("a & d | b & e | a & c & e | b & c & d")
SERIES = System("a & b & c")


def autopsies(size):
    return AutopsyModel(BRIDGE, Exponential(0.1)).simulate(size, random_seed=1)


def masked(size):
    return MaskedSeriesModel(SERIES, Exponential(0.1), masking=0.5).simulate(size, random_seed=1)


def made_up(system, **columns):
    table = pd.DataFrame(columns)
    return read_records(table.assign(time=np.random.default_rng(1).gamma(2, 3, len(table))), system)


CASES = {
    "12 bridge autopsies": lambda: autopsies(12),
    "12 bridge autopsies, each with three critical components": lambda: made_up(
        BRIDGE, failed=["a;c;e"] * 12
    ),
    "1,000 masked rows": lambda: masked(1000),
    "1,000 masked rows, no cause known": lambda: made_up(
        SERIES, candidates=["a;b", "a;c", "b;c", "a;b;c"] * 250
    ),
    "200 bridge autopsies": lambda: autopsies(200),
    "100,000 bridge autopsies": lambda: autopsies(100_000),
    "100,000 masked rows": lambda: masked(100_000),
}


def measure(case):
    records = CASES[case]()
    model = SystemModel(records.system, Exponential(pm.Gamma.dist(1.5, 15)))
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        exact_posterior(model, records).summary()
        outcome = "solved"
    except TooLargeError:
        outcome = "refused"
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return f"| {case} | {outcome} | {wall:.2f} | {cpu:.2f} | {megabytes:.0f} |"


def main():
    print("| records | outcome | wall (s) | CPU (s) | peak (MB) |\n|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for line in pool.map(measure, CASES):
            print(line, flush=True)


if __name__ == "__main__":
    main()
