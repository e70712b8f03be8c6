import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fatalset.data import read_records
from fatalset.data.records import assemble, checked
from fatalset.likelihoods import Exponential, Weibull
from fatalset.models import (
    AutopsyModel,
    LifemonitoredModel,
    MaskedSeriesModel,
    ShockModel,
    SystemModel,
    compare,
    posterior_predictive,
    prior_predictive,
)
from fatalset.models.checks.statistics import shows_simultaneous
from fatalset.systems import System

LAMP = System("lamp")
PLANT = System("p & (a | b)")
FLOODED = System("p & (a | b)", shocks={"flood": ["a", "b"]})
RATES = {"p": Exponential(0.05), ("a", "b"): Exponential(0.03), "flood": Exponential(0.1)}
SAMPLING = {"chains": 2, "cores": 1, "draws": 600, "random_seed": 1, "progressbar": False}


def p_values(fit):
    return posterior_predictive(fit, random_seed=1).summary()["p_value"]


def test_an_exponential_fit_to_wear_out_is_flagged_and_the_true_model_passes():
    records = AutopsyModel(PLANT, Weibull(2.5, 10)).simulate(150, censor_at=11, random_seed=1)
    wrong = AutopsyModel(PLANT, Exponential()).fit(records, **SAMPLING)
    right = AutopsyModel(PLANT, Weibull()).fit(records, **SAMPLING)
    assert p_values(wrong)["reliability"] < 0.01
    assert p_values(right).min() > 0.05
    table = compare({"wrong": wrong, "right": right})
    assert table.loc["wrong", "elpd_diff"] < -3 * table.loc["wrong", "dse"]


def test_an_independent_fit_to_monitored_shocks_is_flagged_and_the_true_model_passes():
    records = ShockModel(FLOODED, RATES, ["a", "b"]).simulate(150, censor_at=15, random_seed=1)
    lifetimes = {"p": Exponential(), ("a", "b"): Exponential()}
    wrong = LifemonitoredModel(PLANT, lifetimes, ["a", "b"]).fit(records, **SAMPLING)
    model = ShockModel(FLOODED, lifetimes | {"flood": Exponential()}, ["a", "b"])
    right = model.fit(records, **SAMPLING)
    assert p_values(wrong)["simultaneous failures"] < 0.01
    assert list(p_values(right).index) == ["reliability", "fatal sets", "simultaneous failures"]
    assert p_values(right).min() > 0.05
    with pytest.raises(ValueError, match=r"equal times in row .* unit of time"):
        compare({"wrong": wrong, "right": right})


def test_autopsies_alone_betray_a_shock_by_their_sets():
    records = ShockModel(FLOODED, RATES).simulate(400, censor_at=15, random_seed=1)
    lifetimes = {"p": Exponential(), ("a", "b"): Exponential()}
    wrong = AutopsyModel(PLANT, lifetimes).fit(records, **SAMPLING)
    right = ShockModel(FLOODED, lifetimes | {"flood": Exponential()}).fit(records, **SAMPLING)
    assert p_values(wrong)["fatal sets"] < 0.01
    assert p_values(right).min() > 0.05
    assert list(compare({"wrong": wrong, "right": right}).index) == ["right", "wrong"]


def test_the_curve_counts_censored_rows_and_is_set_against_the_true_reliability():
    records = assemble(LAMP, [0.5, 1.0, 2.0], [True, False, True], count=[100, 200, 100])
    check = prior_predictive(SystemModel(LAMP, Exponential(1.0)), records, random_seed=1)
    table = check.check_reliability().table
    assert set(table.loc[0.5:1.99, "observed"]) == {0.75}
    np.testing.assert_allclose(table["median"], np.exp(-table.index.to_numpy()), atol=0.01)


def test_sets_count_every_system():
    table = pd.DataFrame(
        {
            "time": 1.0,
            "status": ["failed"] * 4 + ["working"],
            "failed": ["a;b", "p", None, None, None],
            "candidates": ["a", None, "p;b", None, None],
            "count": [5, 4, 3, 2, 1],
        }
    )
    model = SystemModel(PLANT, Exponential(1.0))
    found = prior_predictive(model, read_records(table, PLANT)).check_sets().table["observed"]
    expected = {"a, b (by a)": 5, "p": 4, "p or b": 3, "failed, no set": 2, "still working": 1}
    assert found[found > 0].to_dict() == expected


def test_set_frequencies_match_the_causes_shares():
    lifetimes = {"a": Exponential(1.0), "b": Exponential(3.0)}
    model = MaskedSeriesModel(System("a & b"), lifetimes, masking=0.2)
    check = prior_predictive(model, model.simulate(1000, random_seed=1), random_seed=2).check_sets()
    for name, share in {"a": 0.2, "b": 0.6, "a or b": 0.2}.items():
        expected = stats.binom.ppf([0.5, 0.025, 0.975], 1000, share)
        np.testing.assert_allclose(check.table.loc[name].iloc[1:], expected, atol=6)


def test_rare_sets_of_a_large_system_are_pooled_and_none_is_lost():
    model = AutopsyModel(System.k_out_of_n(7, range(12)), Exponential(1.0))
    check = prior_predictive(model, model.simulate(150, random_seed=1), 50).check_sets()
    assert len(check.table) == 101
    assert check.table["observed"].sum() == 150
    assert "87 more not shown" in check.plot().get_ylabel()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"failed": "a;b"}, False),
        ({"failed": "a;b;p"}, True),
        ({"failed": "a;b;p", "last_ok": 1.0}, True),
        ({"failed": "p", "last_ok": 1.0}, False),
        ({"failed": "a;b", "a": 2.0, "b": 2.0}, True),
        ({"failed": "a;b", "a": 1.5, "b": 2.0}, False),
        ({"failed": "a;p", "a": 2.0}, True),  # a's death alone would not have stopped it
        ({"failed": "a;p", "a": 1.5}, False),
        ({"candidates": "all"}, True),
        ({"candidates": "all;p"}, False),
        ({}, False),
        ({"status": "working"}, False),
    ],
)
def test_what_shows_a_simultaneous_failure(cells, expected):
    system = System("p & (a | b)", shocks={"all": ["p", "a", "b"], "two": ["p", "a"]})
    records = read_records(pd.DataFrame([{"time": 2.0} | cells]), system)
    assert list(shows_simultaneous(records)) == [expected]


def test_the_rate_of_simultaneous_failures_is_marshall_and_olkins():
    system = System("a & b", shocks={"both": ["a", "b"]})
    model = ShockModel(system, {("a", "b"): Exponential(1.0), "both": Exponential(0.5)})
    records = model.simulate(1000, censor_at=0.4, random_seed=1)
    table = prior_predictive(model, records, random_seed=1).check_simultaneous().table.iloc[0]
    assert table["observed"] == np.isfinite(records.upper).all(1).mean()
    assert table["median"] == pytest.approx(0.2 * (1 - np.exp(-1)), abs=0.003)


def test_a_users_statistic_gets_one_system_to_a_row_and_a_two_sided_p_value():
    def total_time(records):
        return records.time.sum()

    records = assemble(LAMP, [0.5, 1.0], count=[8, 2])
    replicates = prior_predictive(SystemModel(LAMP, Exponential(1.0)), records, 3000, random_seed=1)
    check = replicates.check(total_time)
    assert check.table.loc["total_time", "observed"] == 6
    assert check.p_value == pytest.approx(2 * stats.gamma(10).cdf(6), abs=0.04)
    assert replicates.check(len).p_value == 1


def test_in_a_fleet_a_statistic_that_ignores_counts_is_refused():
    records = checked(assemble(LAMP, [0.5, 1.0], [True, False], count=[10, 10**6]))
    replicates = prior_predictive(SystemModel(LAMP, Exponential(1e-5)), records, random_seed=1)
    with pytest.raises(ValueError, match="must weigh each row"):
        replicates.check(lambda records: records.failed.sum())
    assert replicates.check(lambda records: records.count @ records.failed).p_value > 0.5
    assert replicates.summary()["p_value"].min() > 0.001
    assert replicates.check_sets().plot().get_xscale() == "symlog"


@pytest.fixture(scope="module")
def awkward():
    system = System('"$a_{$" & "<b>"')
    model = MaskedSeriesModel(system, Exponential(), masking=0.3)
    return prior_predictive(model, model.simulate(30, 1.0, 1), 50, random_seed=1)


def test_bad_statistics(awkward):
    with pytest.raises(TypeError, match="must be a function"):
        awkward.check("mean")
    with pytest.raises(TypeError, match="must be one number"):
        awkward.check(lambda records: records.time)
    with pytest.raises(ValueError, match="NaN for the records"):
        awkward.check(lambda records: np.nan)


def test_every_check_prints_and_plots_with_names_as_text(awkward):
    def first_failure(records):
        return records.time[records.failed].min(initial=np.inf)

    checks = [awkward.check_reliability(), awkward.check_sets(), awkward.check_simultaneous()]
    for check in [*checks, awkward.check(first_failure, "<b>$x_{$")]:
        assert f"p = {check.p_value:.2g}" in repr(check)
        assert "<b>" not in check._repr_html_()
        ax = plt.subplots()[1]
        assert check.plot(ax) is ax
        ax.figure.canvas.draw()
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert "records" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_records_without_a_failure():
    records = assemble(LAMP, [1.0], False, count=50)
    likely, unlikely = (SystemModel(LAMP, Exponential(rate)) for rate in (1e-12, 1.0))
    assert prior_predictive(likely, records).check_reliability().p_value == 1
    check = prior_predictive(unlikely, records, random_seed=1).check_reliability()
    assert check.p_value == 1 / 501
    assert check.plot().get_xlim() == (0, 1)
