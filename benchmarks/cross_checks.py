"""NUTS against the exact posterior or Gibbs for the five models, and the check's false alarms."""

import cases
import numpy as np
import pymc as pm

from fatalset.likelihoods import Exponential
from fatalset.models import cross_check, exact_posterior
from fatalset.models.conjugate.crosscheck import exact_reference

TRIALS = 1000


def _false_alarms(posterior):
    """How many sets of 4 x 1,000 exact draws fail the check."""
    rng = np.random.default_rng(1)
    reference = exact_reference(posterior, rng)
    fits = (posterior.draw(4000, rng).to_numpy().reshape(4, 1000, -1) for _ in range(TRIALS))
    return sum(not reference.compare(draws)[0]["passed"].all() for draws in fits)


def main():
    print("| model | systems | reference | comparisons | largest z | limit | passed |")
    alarms = {}
    for name, model in cases.models(Exponential(pm.Gamma.dist(2, 20))).items():
        for size in (10, 300):
            records = model.simulate(size, censor_at=15, random_seed=1)
            check = cross_check(model.fit(records, draws=2000, random_seed=1, progressbar=False))
            found = len(check.table), f"{check.table['z'].abs().max():.1f}", f"{check.limit:.1f}"
            row = name, size, check.reference, *found, check.passed
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if size == 10:
                alarms[name] = _false_alarms(exact_posterior(model, records))
    print(f"false alarms in {TRIALS:,} trials each: {alarms}")


if __name__ == "__main__":
    main()
