"""Value and gradient of the whole model, beside hand-written PyMC and the cost of exp."""

from collections import Counter
from functools import partial

import cases
import numpy as np
from measure import best_seconds, gradient_seconds
from pytensor.graph import ancestors

from fatalset.likelihoods import Exponential
from fatalset.likelihoods.kernels import layout
from fatalset.likelihoods.ops import RowLogLikelihood

ROWS = 10_000


def _logp(model):
    return model.compile_logp(mode="FAST_COMPILE")(model.initial_point())


def _floor_seconds(model):
    """NumPy's time for as many exp and log as the model's plan takes, and nothing else."""
    nodes = (variable.owner for variable in ancestors([model.logp()]) if variable.owner)
    ints = next(n for n in nodes if isinstance(n.op, RowLogLikelihood)).inputs[1].get_value()
    section, calls = ints[ints[layout.SUM_SECTION] :], Counter()
    for start in ints[section[layout.GROUP_LIST] :][: section[layout.GROUPS]]:
        group = ints[start:]
        for opcode in ints[group[layout.PROGRAM] :: layout.INSTRUCTION_SIZE][
            : group[layout.LENGTH]
        ]:
            calls[opcode] += group[layout.TERMS] / ROWS
    values, out = np.random.default_rng(0).uniform(0.1, 3, (2, ROWS))
    exp, log = (best_seconds(partial(function, values, out=out)) for function in (np.exp, np.log))
    return (calls[layout.POWER_LAW] + calls[layout.DECAY]) * exp + calls[layout.LOG] * log


def main():
    print("| 10,000 rows | fatalset, µs | floor | by hand on C | on Numba | ratio to the faster |")
    for name, model in cases.models().items():
        records = cases.simulated(model, ROWS)
        ours, theirs = model.build(records), cases.by_hand(name, records)
        np.testing.assert_allclose(_logp(ours), _logp(theirs), rtol=1e-8)
        mine = gradient_seconds(ours) * 1e6
        on_c, on_numba = (gradient_seconds(theirs, mode) * 1e6 for mode in ("CVM", "NUMBA"))
        ratio = min(on_c, on_numba) / mine
        times = " | ".join(f"{t:.0f}" for t in (mine, _floor_seconds(ours) * 1e6, on_c, on_numba))
        print(f"| {name} | {times} | {ratio:.1f} |", flush=True)

    series = cases.models(Exponential())["masked series"]
    rates = {f"{cause}.rate": 0.1 for cause in series.system.causes}
    small, large = (
        gradient_seconds(series.build(series.simulate(size, random_seed=0, parameters=rates)))
        for size in (1_000, 200_000)
    )
    print(f"exponential series, 200,000 rows against 1,000: {large / small:.2f} times the cost")


if __name__ == "__main__":
    main()
