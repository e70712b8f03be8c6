"""Times each prediction beside the fit that it comes from."""

import tempfile
from pathlib import Path

import measure
import numpy as np

from fatalset.likelihoods import Weibull
from fatalset.models import ShockModel, load_fit
from fatalset.systems import System


def report(name, function, *arguments, **options):
    seconds, result = measure.timed(function, *arguments, **options)
    print(f"{name:<36}{seconds:8.2f} s")
    return result


def main():
    system = System("pump & (a | b) & (c | d)", shocks={"flood": ["a", "b"]})
    truth = map(Weibull, [1.2, 2, 3, 1.5, 2.5, 0.9], [30, 10, 12, 14, 16, 60])
    plant = ShockModel(system, dict(zip(system.causes, truth, strict=True)), ["a", "c"])
    records = plant.simulate(200, censor_at=np.linspace(5, 30, 200), random_seed=1)
    model, times = ShockModel(system, monitored=["a", "c"]), np.linspace(0, 25, 100)
    print(f"{records}, simulated")
    for name in ("fit, first", "fit, again"):
        fit = report(name, model.fit, records, random_seed=1, progressbar=False)
    for name in ("reliability", "hazard", "cumulative_incidence", "birnbaum_importance"):
        report(f"{name}, 100 times", getattr(fit, name), times)
    report("life_quantile", fit.life_quantile, 0.1)
    report("expected_failures", fit.expected_failures, 2)
    for name in ("mean_life", "barlow_proschan_importance", "cause_probabilities"):
        report(name, getattr(fit, name))
    report("remaining_life", fit.remaining_life)
    report("remaining_life_interval", fit.remaining_life_interval)
    with tempfile.TemporaryDirectory() as folder:
        report("save", fit.save, Path(folder, "fit.nc"))
        report("load_fit", load_fit, Path(folder, "fit.nc"))


if __name__ == "__main__":
    main()
