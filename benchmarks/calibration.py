"""Simulation-based calibration of the five models under Weibull lifetimes."""

import sys

import cases

from fatalset.models import calibrate


def main(replicates=400):
    print("| model | coverage of 50% | of 95% | least p-value | quantities | warned | passed |")
    for name, model in cases.models().items():
        result = calibrate(
            model, 50, replicates, censor_at=12, random_seed=1, progressbar=sys.stderr.isatty()
        )
        table = result.table
        covered = (
            f"{table[c].min():.2f} to {table[c].max():.2f}" for c in ("coverage_50", "coverage_95")
        )
        rest = f"{table['p_value'].min():.3f}", len(table), len(result.problems), result.passed
        print("|", " | ".join(map(str, [name, *covered, *rest])), "|", flush=True)


if __name__ == "__main__":
    main()
