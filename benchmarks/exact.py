"""Time and memory of the exact posterior, from simulated or made-up records to its summary."""

import numpy as np
import pandas as pd
import pymc as pm
from cases import BRIDGE
from measure import in_new_process, peak_megabytes, timed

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

    def outcome():
        try:
            exact_posterior(model, records).summary()
        except TooLargeError:
            return "refused"
        return "solved"

    seconds, found = timed(outcome)
    return f"| {case} | {found} | {seconds:.2f} | {peak_megabytes():.0f} |"


def main():
    print("| records | outcome | seconds | peak, MB |")
    for case in CASES:
        print(in_new_process(measure, case), flush=True)


if __name__ == "__main__":
    main()
