"""Predictions about systems that have records: what ended them, and what lies ahead."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_fits import Gompertz, fit_with, records_from
from numpy.testing import assert_allclose
from scipy import optimize, stats

import oracle
from fatalset.likelihoods import Exponential, Weibull
from fatalset.models import MaskedSeriesModel, SystemModel
from fatalset.models.prediction import causes, survivors
from fatalset.systems import System


def rows_of(case, failed, size):
    rows = (oracle.random_row(case.rng, case.plant) for _ in range(100))
    return [row for row in rows if row.failed == failed][:size]


@pytest.mark.parametrize("model", [MaskedSeriesModel, SystemModel])
def test_masked_causes_are_shares_of_the_hazard(model):
    """Towell's Theorem 1, and its corollary for the row with no candidates."""
    system = System("a & b & c")
    rows = {"time": [1, 2, 3, 4], "status": ["failed"] * 3 + ["working"], "count": [5, 1, 1, 1]}
    records = records_from(system, rows | {"candidates": ["a;c", "b", "", ""]})
    shapes, scales = np.array([[0.5, 1, 3], [2, 2, 1]]), np.array([[2, 3, 4], [5, 1, 2]])
    draws = {f"{c}.shape": shapes[:, j] for j, c in enumerate("abc")}
    draws |= {f"{c}.scale": scales[:, j] for j, c in enumerate("abc")}
    fit = fit_with(model(system), draws, records)
    hazards = np.array([shapes / scales * (t / scales) ** (shapes - 1) for t in (1, 2, 3)])
    hazards *= np.array([[1, 0, 1], [0, 1, 0], [1, 1, 1]])[:, None]
    expected = hazards / hazards.sum(2, keepdims=True)
    table = fit.cause_probabilities()
    assert list(table) == ["a", "b", "c"]
    assert_allclose(table, [*expected.mean(1), [np.nan] * 3], atol=1e-12)
    assert_allclose(fit.cause_probability_draws()[0], expected.swapaxes(0, 1), atol=1e-12)


def test_a_series_with_a_shock_and_rows_of_each_kind():
    system = System("a & b & c", {"surge": ["a", "b"]})
    rows = [
        {"time": 1, "failed": "a;b"},
        {"time": 1, "candidates": "b;surge"},
        {"time": 1, "c": "ok"},
        {"time": 1, "last_ok": 0.5},
        {"time": 1, "failed": "c"},
    ]
    lifetimes = {"a": Exponential(), "b": Exponential(2), "c": Exponential(3)}
    model = SystemModel(system, lifetimes | {"surge": Weibull(1, 0.25)})
    found = fit_with(model, {"a.rate": [1, 1]}, records_from(system, rows)).cause_probabilities()
    rates = np.array([[0, 0, 0, 4], [0, 2, 0, 4], [1, 2, 0, 4], [1, 2, 3, 4], [0, 0, 3, 0]])
    assert_allclose(found, rates / rates.sum(1, keepdims=True), atol=1e-7)


def test_causes_on_any_system_match_enumeration(case, monkeypatch):
    monkeypatch.setattr(causes, "_HELD_FLOATS", 40)  # several blocks
    rows = rows_of(case, True, 6)
    found = case.fit.cause_probability_draws(records_from(case.system, [r.cells() for r in rows]))
    for i, row in enumerate(rows):
        parts = np.array(
            [
                oracle.likelihood(case.plant, replace(row, candidates=(cause,)), case.laws[1])
                * (cause in (row.candidates or case.system.causes))
                for cause in case.system.causes
            ]
        )
        assert_allclose(found[0, 1, i], parts / parts.sum(), atol=1e-8)


def test_cause_of_a_failure_known_only_to_an_interval():
    system = System("a | b")
    records = records_from(system, {"time": [2], "last_ok": [0.5], "entry": [1]})
    fit = fit_with(SystemModel(system, Exponential()), {"a.rate": [1], "b.rate": [2]}, records)
    once, twice, both = (np.exp(-rate) - np.exp(-2 * rate) for rate in (1, 2, 3))
    last = np.array([once - both / 3, twice - 2 * both / 3])
    assert_allclose(fit.cause_probabilities().iloc[0], last / last.sum(), rtol=1e-7)


def test_deaths_that_tie_by_rounding_share_the_blame():
    system = System("a | b")
    records = records_from(system, {"time": [2], "a": [2], "b": [2]})
    fit = fit_with(SystemModel(system, Exponential()), {"a.rate": [1], "b.rate": [2]}, records)
    assert_allclose(fit.cause_probabilities(), [[0.5, 0.5]])


def test_remaining_reliability_matches_enumeration(case):
    rows = rows_of(case, False, 4)
    records = records_from(case.system, [row.cells() for row in rows])
    found = case.fit.remaining_reliability([0, 3], records)
    for i, row in enumerate(rows):
        now, later = (
            oracle.likelihood(case.plant, replace(row, time=row.time + ahead), case.laws[1])
            for ahead in (0, 3)
        )
        assert_allclose(found[0, 1, i], [1, later / now], rtol=1e-7)


A, B = np.array([[1.0, 0.2], [2, 3]])


@pytest.fixture
def pairs():
    system = System("a | b")
    rows = [
        {"time": 1, "status": "working", "a": "ok", "b": "ok", "count": 10},
        {"time": 1, "status": "failed", "count": 4},
        {"time": 5, "status": "working", "a": "<=2", "entry": 3, "count": 3},
        {"time": 1, "status": "working"},
        {"time": 1, "status": "working", "a": "ok", "b": "ok", "count": 2},
        {"time": 0, "status": "working"},
    ]
    model = SystemModel(system, Exponential())
    return fit_with(model, {"a.rate": A, "b.rate": B}, records_from(system, rows))


def pair(t):
    return np.exp(-A * t) + np.exp(-B * t) - np.exp(-(A + B) * t)


def pairs_ahead(t):
    """Working rows by draws."""
    return np.array([pair(t), np.exp(-B * t), pair(1 + t) / pair(1), pair(t), pair(t)])


@pytest.mark.parametrize("held", [1, 10**6])
def test_remaining_life_uses_what_the_record_shows(pairs, held, monkeypatch):
    monkeypatch.setattr(survivors, "_HELD_FLOATS", held)
    new = 1 / A + 1 / B - 1 / (A + B)
    unseen = (np.exp(-A) / A + np.exp(-B) / B - np.exp(-A - B) / (A + B)) / pair(1)
    found = pairs.remaining_life()
    assert found.row.values.tolist() == [0, 2, 3, 4, 5]
    assert_allclose(found[0].T, [new, 1 / B, unseen, new, new], rtol=1e-6)


def test_the_interval_averages_over_draws(pairs):
    table = pairs.remaining_life_interval(probability=0.9)
    for column, level in {"lower": 0.95, "median": 0.5, "upper": 0.05}.items():
        expected = [
            optimize.brentq(lambda t, i=i, p=level: pairs_ahead(t)[i].mean() - p, 0, 99)
            for i in range(5)
        ]
        assert_allclose(table[column], expected, rtol=1e-4)


def test_expected_failures_count_systems(pairs):
    expected = [np.array([10, 3, 1, 2, 1]) @ (1 - pairs_ahead(t)) for t in (2, 0.1)]
    assert_allclose(pairs.expected_failures([2, 0.1])[0].T, expected)
    assert_allclose(pairs.expected_failures(2, fleet=50)[0], 50 * (1 - pair(2)))


@pytest.mark.parametrize("new", [True, False])
def test_failure_counts_are_binomial_and_accumulate(new):
    system = System("a")
    records = records_from(system, {"time": [1, 2], "status": "working", "count": [15, 5]})
    fit = fit_with(SystemModel(system, Exponential()), {"a.rate": np.ones(4000)}, records)
    counts = fit.failure_counts([1, 0.3], 20 if new else None, random_seed=1)[0].values
    assert (counts[:, 0] >= counts[:, 1]).all()
    for found, horizon in zip(counts.T, [1, 0.3], strict=True):
        cdf = stats.binom(20, -np.expm1(-horizon)).cdf(np.arange(21))
        assert_allclose((found[:, None] <= np.arange(21)).mean(0), cdf, atol=1.95 / 4000**0.5)


def test_remaining_life_of_a_users_family_and_of_a_very_old_system():
    system = System("a")
    records = records_from(system, {"time": [3], "status": "working"})
    fit = fit_with(SystemModel(system, Gompertz(rate=0.5)), {"a.shape": [0.1]}, records)
    assert_allclose(fit.remaining_life(), stats.gompertz(0.1 * np.exp(1.5), scale=2).mean())
    fit = fit_with(SystemModel(system, Weibull(shape=2)), {"a.scale": [0.01]}, records)
    assert_allclose(fit.remaining_life(), 0.01**2 / 6, rtol=1e-4)


def test_bad_fleets_are_refused(pairs):
    with pytest.raises(ValueError, match="every system in the records has failed"):
        pairs.remaining_life(pairs.records[1])
    with pytest.raises(ValueError, match="whole number of new systems"):
        pairs.expected_failures(1, fleet=2.5)
    with pytest.raises(TypeError, match="records have their own"):
        pairs.expected_failures(1, row=0)
    with pytest.raises(TypeError, match="read_records"):
        pairs.cause_probabilities(pairs.records.to_frame())
