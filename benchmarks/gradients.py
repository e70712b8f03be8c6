"""Value and gradient of the whole model, beside hand-written PyMC and the cost of exp."""

import cases
import numpy as np
from measure import best_seconds, gradient_seconds

from fatalset.likelihoods import Exponential

ROWS = 10_000


def _logp(model):
    return model.compile_logp(mode="FAST_COMPILE")(model.initial_point())


def main():
    print("| 10,000 rows | fatalset, µs | by hand on C | on Numba | ratio to the faster |")
    for name, model in cases.models().items():
        records = cases.simulated(model, ROWS)
        ours, theirs = model.build(records), cases.by_hand(name, records)
        np.testing.assert_allclose(_logp(ours), _logp(theirs), rtol=1e-8)
        mine = gradient_seconds(ours) * 1e6
        on_c, on_numba = (gradient_seconds(theirs, mode) * 1e6 for mode in ("CVM", "NUMBA"))
        ratio = min(on_c, on_numba) / mine
        print(f"| {name} | {mine:.0f} | {on_c:.0f} | {on_numba:.0f} | {ratio:.1f} |", flush=True)

    values, out = np.random.default_rng(0).normal(size=(2, 2 * 5 * ROWS))
    floor = best_seconds(lambda: np.exp(values, out=out)) * 1e6
    print(f"NumPy's exp, twice for each of 5 components of 10,000 rows: {floor:.0f} µs")

    series = cases.models(Exponential())["masked series"]
    rates = {f"{cause}.rate": 0.1 for cause in series.system.causes}
    small, large = (
        gradient_seconds(series.build(series.simulate(size, random_seed=0, parameters=rates)))
        for size in (1_000, 200_000)
    )
    print(f"exponential series, 200,000 rows against 1,000: {large / small:.2f} times the cost")


if __name__ == "__main__":
    main()
