"""What is not conjugate, or too large, is refused by name."""

import pymc as pm
import pytest
from gamma_cases import BRIDGE, PAIR, SERIES, gamma, rows_of

from fatalset.likelihoods import Exponential, Weibull
from fatalset.models import (
    AutopsyModel,
    MaskedSeriesModel,
    SystemModel,
    TooLargeError,
    exact_posterior,
    gibbs_sample,
)
from fatalset.models.conjugate import solution
from fatalset.systems import System


@pytest.mark.parametrize("solve", [exact_posterior, gibbs_sample])
@pytest.mark.parametrize(
    ("family", "words"),
    [
        (Weibull(), r"b\.shape belongs to a Weibull"),
        (Exponential(), r"b\.rate has the default prior"),
        (Exponential(pm.HalfNormal.dist(1)), r"b\.rate has the prior HalfNormal"),
        (Exponential(pm.Gamma.dist(pm.HalfNormal.dist(1), 2)), r"b\.rate has the prior Gamma"),
        (Exponential([0.1, 0.2]), r"b\.rate has a value for each row"),
    ],
)
def test_the_parameter_is_named(solve, family, words):
    model = SystemModel(PAIR, {"a": gamma(1, 1), "b": family})
    with pytest.raises(ValueError, match=f"not conjugate: {words}"):
        solve(model, rows_of(PAIR, {"time": 1}, {"time": 2}))


def test_hierarchies_covariates_and_dependent_masking():
    records = rows_of(
        SERIES,
        {"time": 1, "candidates": "a;b", "load": 1},
        {"time": 2, "candidates": "c", "load": 3},
    )
    with pm.Model():
        model = SystemModel(SERIES, Exponential(pm.Gamma("rate", 1, 1)))
        with pytest.raises(ValueError, match=r"a\.rate depends on variables of your pm\.Model"):
            exact_posterior(model, records)
    with pytest.raises(ValueError, match=r"not conjugate: .*coef\[load\]"):
        exact_posterior(SystemModel(SERIES, gamma(1, 1), covariates="load"), records)
    model = MaskedSeriesModel(
        SERIES, gamma(1, 1), masking={"a": 0.1, "b": 0.5}, groups=[("a", "b")]
    )
    with pytest.raises(ValueError, match="`masking` depends on the cause"):
        exact_posterior(model, records)
    with pytest.raises(ValueError, match="every parameter is fixed"):
        exact_posterior(SystemModel(SERIES, Exponential(1)), records)


@pytest.mark.parametrize("solve", [exact_posterior, gibbs_sample])
@pytest.mark.parametrize(
    ("system", "row", "words"),
    [
        (PAIR, {"time": 5, "entry": 2}, "entry only for a series"),
        (SERIES, {"time": 5, "last_ok": 2, "candidates": "a"}, "cannot take last_ok"),
    ],
)
def test_rows_that_are_no_gamma_mixture(solve, system, row, words):
    with pytest.raises(ValueError, match=f"row 2: the exact posterior .*{words}"):
        solve(SystemModel(system, gamma(1, 1)), rows_of(system, {"time": 1}, row))


WIDE = System.k_out_of_n(15, [f"c{i}" for i in range(30)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: AutopsyModel(BRIDGE, Exponential(0.1)).simulate(60, random_seed=1),
        lambda: AutopsyModel(BRIDGE, Exponential(0.1)).simulate(20_000, random_seed=1),
        lambda: MaskedSeriesModel(SERIES, Exponential(1), 0.5).simulate(20_000, random_seed=1),
        lambda: rows_of(PAIR, {"time": 3, "count": 10**12}),
        lambda: rows_of(WIDE, {"time": 3}),
    ],
)
def test_too_large_is_refused_before_any_expansion(make, monkeypatch):
    monkeypatch.setattr(solution, "Blocks", lambda *_: pytest.fail("the work began"))
    records = make()
    with pytest.raises(TooLargeError, match="gibbs_sample"):
        exact_posterior(SystemModel(records.system, gamma(1, 10)), records)
