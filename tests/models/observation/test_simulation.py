import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oracle
from evaluation import BRIDGE, records_of
from fatalset import likelihoods
from fatalset.likelihoods import Exponential, Weibull
from fatalset.models import (
    AutopsyModel,
    ConditionallyLifemonitoredModel,
    CutSetPolicy,
    MaskedSeriesModel,
    SystemModel,
)
from fatalset.models.observation.designs import ObservedDesign
from fatalset.systems import System

UNIT = System("unit")
FAMILIES = {
    "Exponential": {"rate": 0.2},
    "Weibull": {"shape": 2.5, "scale": 7},
    "LogNormal": {"mu": 1.5, "sigma": 0.6},
    "Gamma": {"shape": 0.7, "rate": 0.1},
    "LogLogistic": {"shape": 3, "scale": 5},
    "Normal": {"mu": 20, "sigma": 3},
}


@pytest.mark.parametrize("entry", [0, 18])
@pytest.mark.parametrize("name", FAMILIES)
def test_lives_follow_their_family(name, entry):
    model = SystemModel(UNIT, getattr(likelihoods, name)(**FAMILIES[name]))
    law, times = (
        oracle.DISTRIBUTIONS[name](**FAMILIES[name]),
        model.simulate(5000, entry=entry, random_seed=1).time,
    )
    assert stats.kstest(law.sf(times) / law.sf(entry), "uniform").pvalue > 1e-3


def test_systems_that_work_at_entry_are_those_that_rejection_would_keep():
    model = AutopsyModel(System(BRIDGE), Weibull(2, 10))
    entered, born = (
        model.simulate(20_000, entry=9, random_seed=1),
        model.simulate(60_000, random_seed=2),
    )
    kept = born[born.time > 9]
    assert stats.ks_2samp(entered.time, kept.time).pvalue > 1e-3
    sets = pd.DataFrame([r.to_frame()["failed"].value_counts() for r in (entered, kept)])
    assert stats.chi2_contingency(sets).pvalue > 1e-3


def test_periodic_checks_bracket_the_same_failures():
    model = AutopsyModel(System("a & (b | c)"), Weibull(2, 10))
    exact, checked = (model.simulate(200, 11, 1, inspect_every=every) for every in (None, 2))
    failed = exact.failed
    assert np.all(checked.last_ok[failed] == np.floor(exact.time[failed] / 2) * 2)
    assert np.all(checked.time[failed] == np.minimum(checked.last_ok[failed] + 2, 11))
    assert checked.to_frame()["failed"].equals(exact.to_frame()["failed"])


def test_the_cut_set_policy_always_times_the_fatal_component():
    model = ConditionallyLifemonitoredModel(System(BRIDGE), Weibull(2, 10))
    assert isinstance(model.inspect, CutSetPolicy)
    records = model.simulate(2000, random_seed=1)
    at_failure = (records.lower == records.time[:, None]) & (records.upper == records.lower)
    assert np.all(at_failure.sum(1) == 1)


def test_inspections_repeat_at_one_time_point():
    def next_in_line(failed, working):
        return next((b for a, b in ["bc", "ab"] if a in failed), None)

    rates = {
        "a": Exponential(1),
        "b": Exponential(1e6),
        "c": Exponential(1e6),
        "d": Exponential(1e-6),
    }
    model = ConditionallyLifemonitoredModel(System("a | b | c | d"), rates, ["a"], next_in_line)
    records = model.simulate(20, random_seed=1)
    assert np.all(records.upper[:, 1:3] == records.lower[:, :1])
    assert np.all(records.lower[:, 1:3] == 0)


def test_a_policy_that_names_no_component_is_refused():
    model = ConditionallyLifemonitoredModel(System("a | b"), Exponential(1), ["a"], lambda *_: "z")
    with pytest.raises(ValueError, match="policy named an unknown component 'z'"):
        model.simulate(20, random_seed=1)


def test_a_failed_rows_censoring_time_is_drawn_from_the_estimate():
    rows = [{"time": 1}, {"time": 3}] + [{"time": t, "status": "working"} for t in (2, 4, 5)]
    design = ObservedDesign(records_of(UNIT, rows)).draw(
        np.arange(5).repeat(20_000), np.random.default_rng(0)
    )
    ends = design.censor_at.reshape(5, -1)
    shares = [[np.mean(row == t) for t in (2, 4, 5)] for row in ends]
    expected = [[1 / 4, 3 / 8, 3 / 8], [0, 1 / 2, 1 / 2], *np.eye(3)]
    assert shares == pytest.approx(np.array(expected), abs=0.015)


def test_stated_parameters_and_seeds():
    model = MaskedSeriesModel(System("a & b"), Exponential())
    given = {"a.rate": 3, "b.rate": 1}
    records = model.simulate(20_000, random_seed=1, parameters=given)
    assert records.candidates[:, 0].mean() == pytest.approx(0.75, abs=0.012)
    assert records.to_frame().equals(model.simulate(20_000, None, 1, parameters=given).to_frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "size must be"),
        ({"censor_at": -1}, "censor_at must be 0 or more"),
        ({"censor_at": [1, 2]}, "one for each"),
        ({"censor_at": 1, "entry": 2}, "no later than"),
        ({"parameters": {"unit.rat": 1}}, "did you mean 'unit.rate'"),
        ({"parameters": {"unit.rate": 0}}, "positive"),
    ],
)
def test_a_bad_plan_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        SystemModel(UNIT, Exponential()).simulate(**{"size": 5} | options)
