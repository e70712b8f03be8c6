"""Maximum likelihood for three competing Weibull risks, beside SurPyval and lifelines.

The causes are known, so the others can fit each in turn with the rest as censoring.
"""

import cases
import lifelines
import numpy as np
import surpyval
from measure import timed

from fatalset.data import read_records
from fatalset.models import MaskedSeriesModel, maximum_likelihood
from fatalset.systems import System

SYSTEM = System("a & b & c")


def _fatalset(table):
    return maximum_likelihood(MaskedSeriesModel(SYSTEM), read_records(table, SYSTEM)).estimates


def _surpyval(table):
    flags = ((table["candidates"] != cause).to_numpy(int) for cause in SYSTEM.causes)
    fits = [surpyval.Weibull.fit(x=table["time"].to_numpy(), c=c) for c in flags]
    return np.ravel([fit.params[::-1] for fit in fits])


def _lifelines(table):
    fits = [
        lifelines.WeibullFitter().fit(table["time"], table["candidates"] == c)
        for c in SYSTEM.causes
    ]
    return np.ravel([(fit.rho_, fit.lambda_) for fit in fits])


def main():
    print(f"SurPyval {surpyval.__version__}, lifelines {lifelines.__version__}")
    print("| rows | fatalset, s | SurPyval | lifelines | greatest relative difference |")
    for size in (100, 10_000, 100_000):
        table = cases.simulated(MaskedSeriesModel(SYSTEM), size).to_frame()
        runs = [[timed(fit, table) for _ in range(3)] for fit in (_fatalset, _surpyval, _lifelines)]
        seconds = " | ".join(f"{min(seconds for seconds, _ in run):.3f}" for run in runs)
        ours, *others = (np.asarray(run[0][1]) for run in runs)
        print(f"| {size:,} | {seconds} | {np.abs(np.array(others) / ours - 1).max():.0e} |")


if __name__ == "__main__":
    main()
