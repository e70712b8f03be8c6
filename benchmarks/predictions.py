"""Times each prediction beside the fit that it comes from: python benchmarks/predictions.py"""

import tempfile
import time
from pathlib import Path

import numpy as np

from fatalset.likelihoods import Weibull
from fatalset.models import ShockModel, load_fit
from fatalset.systems import System


def timed(name, function, *arguments, **keywords):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments, **keywords)
    print(f"{name:<36}{time.perf_counter() - wall:8.2f}{time.process_time() - cpu:8.2f}")
    return result


def main():
    system = System("pump & (a | b) & (c | d)", shocks={"flood": ["a", "b"]})
    truth = map(Weibull, [1.2, 2, 3, 1.5, 2.5, 0.9], [30, 10, 12, 14, 16, 60])
    plant = ShockModel(system, dict(zip(system.causes, truth, strict=True)), ["a", "c"])
    records = plant.simulate(200, censor_at=np.linspace(5, 30, 200), random_seed=1)
    model, times = ShockModel(system, monitored=["a", "c"]), np.linspace(0, 25, 100)
    print(f"{records}, simulated\n{'seconds':<36}{'wall':>8}{'CPU':>8}")
    for name in ("fit, first", "fit, again"):
        fit = timed(name, model.fit, records, random_seed=1, progressbar=False)
    for name in ("reliability", "hazard", "cumulative_incidence", "birnbaum_importance"):
        timed(f"{name}, 100 times", getattr(fit, name), times)
    timed("life_quantile", fit.life_quantile, 0.1)
    timed("expected_failures", fit.expected_failures, 2)
    for name in ("mean_life", "barlow_proschan_importance", "cause_probabilities"):
        timed(name, getattr(fit, name))
    timed("remaining_life", fit.remaining_life)
    timed("remaining_life_interval", fit.remaining_life_interval)
    with tempfile.TemporaryDirectory() as folder:
        timed("save", fit.save, Path(folder, "fit.nc"))
        timed("load_fit", load_fit, Path(folder, "fit.nc"))


if __name__ == "__main__":
    main()
