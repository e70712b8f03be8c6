"""The Gibbs sampler is held to the exact posterior."""

import ast
import sys
from pathlib import Path

import numpy as np
import pytest
from gamma_cases import BRIDGE, FLOODED, PAIR, SERIES, gamma, model_of, rows_of

from fatalset.data import load_dataset
from fatalset.likelihoods import Exponential
from fatalset.models import (
    AutopsyModel,
    ConditionallyLifemonitoredModel,
    ConvergenceWarning,
    GammaMixture,
    LifemonitoredModel,
    MaskedSeriesModel,
    ShockModel,
    SystemModel,
    conjugate,
    cross_check,
    exact_posterior,
    gibbs_sample,
)

PRIOR = gamma(2, 15)


def simulated(model, size, censor_at=14):
    return model, model.simulate(size, censor_at, random_seed=3)


def after_a_signed_prior():
    prior = GammaMixture([2, -1], {"a.rate": 1, "b.rate": [2, 2]}, {"a.rate": [5, 10], "b.rate": 9})
    first = exact_posterior(SystemModel(PAIR, prior.as_prior()), rows_of(PAIR, {"time": 9}))
    return SystemModel(PAIR, first.as_prior()), rows_of(PAIR, {"time": 2})


CASES = {
    "autopsy": lambda: simulated(AutopsyModel(BRIDGE, PRIOR), 7),
    "lifemonitored": lambda: simulated(LifemonitoredModel(BRIDGE, PRIOR, ["a", "c"]), 8),
    "inspected": lambda: simulated(ConditionallyLifemonitoredModel(BRIDGE, PRIOR, ["a", "d"]), 9),
    "shock": lambda: simulated(ShockModel(FLOODED, PRIOR), 8),
    "masked": lambda: simulated(MaskedSeriesModel(SERIES, PRIOR, 0.5), 300, 5),
    "shared, fixed and counted": lambda: (
        model_of(FLOODED, {"pump": 0.05, ("a", "b"): (2, 9), "flood": (1.5, 30)}),
        rows_of(FLOODED, {"time": 4, "count": 5}, {"time": 9, "last_ok": 6, "count": 2}),
    ),
    "entry": lambda: (
        SystemModel(SERIES, PRIOR),
        rows_of(SERIES, {"time": 9, "entry": 7}, {"time": 8, "entry": 3, "last_ok": 5}),
    ),
    "signed prior": after_a_signed_prior,
}


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_the_exact_posterior(case):
    fit = gibbs_sample(*CASES[case](), draws=3000, random_seed=1)
    check = cross_check(fit, reference="exact")
    assert check.passed, check


def test_it_recovers_the_rates_of_many_simulated_autopsies():
    system, records = load_dataset("shock")
    model = SystemModel(system, gamma(1, 10))
    summary = gibbs_sample(model, records, random_seed=1).summary()
    assert (np.abs(summary["mean"] - [0.04, 0.1, 0.07, 0.03]) < 3 * summary["sd"]).all()
    by_nuts = model.fit(records, random_seed=1, progressbar=False).summary()
    np.testing.assert_allclose(summary["sd"], by_nuts["sd"], rtol=0.1)


def test_slow_mixing_is_reported():
    records = rows_of(SERIES, {"time": 1, "count": 10**6})
    with pytest.warns(ConvergenceWarning):
        gibbs_sample(SystemModel(SERIES, gamma(1, 1)), records, draws=300, random_seed=1)


def test_no_op_or_kernel_is_called():
    model, records = simulated(ShockModel(FLOODED, PRIOR, ["a"]), 5)
    gibbs_sample(model, records, random_seed=1)  # compiles, which is slow under a profiler
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_globals.get("__name__", "")))
    try:
        posterior = exact_posterior(model, records[:4]).update(records[4:])
        posterior.summary(), posterior.reliability(2), posterior.cause_probabilities()
        cross_check(gibbs_sample(model, records, draws=300, random_seed=1))
    finally:
        sys.setprofile(None)
    assert "fatalset.models.conjugate.balls" in called
    # These two only check that the records are of the model's kind.
    allowed = {"fatalset.likelihoods.kinds", "fatalset.likelihoods.densities"}
    assert {name for name in called if name.startswith("fatalset.likelihoods")} <= allowed


def test_nothing_of_the_likelihoods_is_imported_but_the_exponential():
    for path in Path(conjugate.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and "likelihoods" in (node.module or ""):
                assert [alias.name for alias in node.names] == [Exponential.__name__], path.name
            assert not getattr(node, "attr", "").startswith("_log_likelihood"), path.name
