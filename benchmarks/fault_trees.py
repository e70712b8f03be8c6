"""Times the Open-PSA fault trees in a folder: reading, evaluating, and optionally fitting.

    python benchmarks/fault_trees.py FOLDER
    python benchmarks/fault_trees.py FOLDER --fit baobab1

A fit is of exponential lifetimes to simulated autopsies: once with every system failed, and once
with the longer-lived half still working and unexamined.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from measure import timed

from fatalset.systems import System, read_open_psa


def evaluate(path: Path) -> None:
    reading, (system, probabilities) = timed(read_open_psa, path)
    evaluating, probability = timed(system.failure_probability, probabilities)
    try:
        listing, cuts = timed(system.minimal_cut_sets)
        listed = f"{len(cuts):>10,}{listing:>10.3f}"
    except ValueError:
        listed = f"{'too many':>10}"
    print(
        f"{path.stem:<20}{len(system.causes):>7}{reading:>10.3f}"
        f"{probability:>14.5e}{evaluating:>12.3f}{listed}"
    )


def fit(system: System, rows: int, draws: int) -> None:
    from fatalset.likelihoods import Exponential
    from fatalset.models import AutopsyModel, ShockModel

    model = (ShockModel if system.shocks else AutopsyModel)(system, Exponential())
    rates = np.random.default_rng(1).uniform(0.5, 2, len(system.causes))
    truth = {f"{cause}.rate": rate for cause, rate in zip(system.causes, rates, strict=True)}
    stop = None
    for name in ("all failed", "half working"):
        simulating, records = timed(model.simulate, rows, stop, random_seed=1, parameters=truth)
        stop = float(np.median(records.time))
        fitting, result = timed(
            model.fit, records, draws=draws, tune=draws, chains=2, random_seed=1, progressbar=False
        )
        summary = result.summary().loc[list(truth)]
        covered = ((summary["lower"] < rates) & (rates < summary["upper"])).sum()
        print(
            f"  {name}: simulate {simulating:.2f} s, fit {fitting:.1f} s, largest r_hat "
            f"{summary['r_hat'].max():.3f}, 95% intervals hold {covered} of {len(rates)} true rates"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a folder of Open-PSA XML files")
    parser.add_argument("--fit", nargs="*", default=[], metavar="NAME", help="trees to fit too")
    parser.add_argument("--rows", type=int, default=200, help="simulated systems in a fit")
    parser.add_argument("--draws", type=int, default=300, help="tuning steps, and draws, per chain")
    options = parser.parse_args()
    if not (paths := sorted(options.folder.glob("*.xml"))):
        parser.error(f"{options.folder} holds no XML file")
    print(
        f"{'tree':<20}{'causes':>7}{'read (s)':>10}{'probability':>14}{'compute (s)':>12}"
        f"{'cut sets':>10}{'list (s)':>10}"
    )
    for path in paths:
        try:
            evaluate(path)
        except ValueError as error:
            print(f"{path.stem:<20}refused: {error}")
    for name in options.fit:
        print(f"{name}: {options.rows} simulated systems, 2 chains of {options.draws} draws")
        with warnings.catch_warnings(action="ignore"):  # r_hat is printed instead
            fit(read_open_psa(options.folder / f"{name}.xml")[0], options.rows, options.draws)


if __name__ == "__main__":
    main()
