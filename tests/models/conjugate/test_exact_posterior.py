"""The exact posterior against quadrature, closed forms and its own other routes."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from gamma_cases import BRIDGE, FLOODED, PAIR, SERIES, Grid, gamma, model_of, rows_of
from scipy import integrate, stats

import oracle
from fatalset.data import load_dataset, read_records
from fatalset.likelihoods import Exponential
from fatalset.models import (
    AutopsyModel,
    LoadSharingModel,
    MaskedSeriesModel,
    SystemModel,
    exact_posterior,
)
from fatalset.systems import System


@pytest.fixture(scope="module")
def bridge():
    records = AutopsyModel(BRIDGE, Exponential(0.1)).simulate(6, censor_at=12, random_seed=2)
    return exact_posterior(AutopsyModel(BRIDGE, gamma(1.5, 15)), records)


@pytest.mark.parametrize("seed", range(25))
def test_patchy_records_with_shared_and_fixed_rates_match_quadrature(seed):
    rng = np.random.default_rng(seed)
    plant = oracle.random_plant(rng, 4, seed % 3)
    system = System(plant.expression, plant.shocks or None)
    rows = [oracle.random_row(rng, plant).cells() | {"count": 1 + (i == 0)} for i in range(3)]
    first, second, *others = rng.permutation(system.causes).tolist()
    groups, priors = [[first], [second]], {}
    for cause in others:
        if rng.random() < 0.5:
            groups[rng.integers(2)].append(cause)
        else:
            priors[cause] = rng.uniform(0.05, 0.2)
    priors |= {tuple(groups[0]): (3.5, 30), tuple(groups[1]): (4, 55)}
    model, records = model_of(system, priors), rows_of(system, *rows)

    posterior, grid = exact_posterior(model, records), Grid(model, records, priors)
    grid.assert_moments(posterior)
    expected = [grid.reliability(0.5), grid.reliability(20)]
    np.testing.assert_allclose(posterior.reliability([0.5, 20]), expected, rtol=1e-9)
    np.testing.assert_allclose(
        posterior.cause_probabilities(), grid.cause_probabilities(), rtol=1e-9, atol=1e-15
    )


def test_many_masked_rows_with_a_fixed_rate_match_quadrature():
    priors = {"a": (4, 30), "b": (5, 60), "c": 0.07}
    model = model_of(SERIES, priors)
    records = MaskedSeriesModel(SERIES, Exponential(0.1), 0.6).simulate(90, 8, random_seed=1)
    posterior, grid = exact_posterior(model, records), Grid(model, records, priors, points=200)
    assert posterior._solution.blocks._plan.dense
    grid.assert_moments(posterior)
    np.testing.assert_allclose(posterior.cause_probabilities(), grid.cause_probabilities(), 1e-9)


def test_usher_and_hodgson():
    system, records = load_dataset("usher_hodgson")
    posterior = exact_posterior(MaskedSeriesModel(system, gamma(1, 1)), records)
    # From enumeration in 60 digits.
    assert posterior.log_evidence == pytest.approx(-25.66730096692154, rel=1e-12)
    assert posterior.summary().loc["c1.rate", "mean"] == pytest.approx(0.8742198774388388, 1e-12)
    assert posterior.summary().loc["c3.rate", "sd"] == pytest.approx(0.339954904942338, 1e-12)


def test_wholly_masked_rows_keep_the_prior_proportions():
    # The sum is gamma, and the proportions stay Dirichlet. The blocks' weights span 3^900.
    alpha, size = np.array([0.5, 2, 3]), 900
    model = model_of(SERIES, {name: (a, 10) for name, a in zip("abc", alpha, strict=True)})
    posterior = exact_posterior(model, rows_of(SERIES, {"time": 2, "count": size}))
    shape, rate, total = alpha.sum() + size, 10 + 2 * size, alpha.sum()
    mean = shape / rate * alpha / total
    products = (np.outer(alpha, alpha) + np.diag(alpha)) / total / (total + 1)
    np.testing.assert_allclose(posterior.mean(), mean, rtol=1e-10)
    expected = shape * (shape + 1) / rate**2 * products - np.outer(mean, mean)
    np.testing.assert_allclose(posterior.cov(), expected, rtol=1e-10)
    np.testing.assert_allclose(posterior.cause_probabilities().iloc[0], alpha / total, rtol=1e-10)


@pytest.mark.parametrize("scale", [1e-8, 1e-60])
def test_sums_that_cancel_to_hundreds_of_digits(scale):
    # Dead almost at once: each row multiplies the prior by the product of the rates.
    system = System("a | b | c")
    times = np.array([4.1, 1.9, 2.8, 3.3, 0.7])
    records = rows_of(system, *({"time": t * scale**2} for t in times))
    posterior = exact_posterior(SystemModel(system, gamma(2.5, 11)), records)
    expected = stats.gamma(7.5, scale=1 / 11)
    summary = posterior.summary().loc["b.rate"]
    np.testing.assert_allclose(
        summary, [expected.mean(), expected.std(), *expected.interval(0.95)], rtol=1e-10
    )
    moment = stats.gamma(2.5, scale=1 / 11).moment(5)
    evidence = 3 * np.log(moment) + (np.log(3) + 2 * np.log(times * scale**2)).sum()
    assert posterior.log_evidence == pytest.approx(evidence, rel=1e-11)


def test_marginal_matches_quadrature_in_high_precision():
    records = rows_of(PAIR, {"time": 0.02}, {"time": 0.5}, {"time": 3})
    marginal = exact_posterior(model_of(PAIR, {"a": (0.7, 2), "b": 0.4}), records).marginal(
        "a.rate"
    )

    def density(x):
        rows = (
            x * mpmath.exp(-x * t) * -mpmath.expm1(-0.4 * mpmath.mpf(t))
            - 0.4 * mpmath.exp(-0.4 * mpmath.mpf(t)) * mpmath.expm1(-x * t)
            for t in (0.02, 0.5, 3)
        )
        return x ** (mpmath.mpf(0.7) - 1) * mpmath.exp(-2 * x) * mpmath.fprod(rows)

    with mpmath.workdps(30):
        total = mpmath.quad(density, [0, 1, 5, mpmath.inf])
        for x in (1e-30, 1e-4, 0.8, 9.0, 120.0):
            height = density(mpmath.mpf(x))
            below = x * mpmath.quad(lambda u: density(u * x) / height, [0, 0.02, 0.2, 1])  # noqa: B023
            above = mpmath.quad(lambda u: density(u + x) / height, [0, 1, 5, mpmath.inf])  # noqa: B023
            found = [marginal.pdf(x), marginal.cdf(x), marginal.sf(x)]
            expected = [float(value * height / total) for value in (1, below, above)]
            np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("alpha", "count"), [(0.001, 0), (0.05, 0), (1, 3), (2, 10**4), (2, 10**9)]
)
def test_a_plain_gamma_from_vague_to_very_sharp(alpha, count):
    system = System("unit")
    rows = [{"time": 5, "status": "working"}] + [{"time": 2, "count": count}] * bool(count)
    posterior = exact_posterior(SystemModel(system, gamma(alpha, 1)), rows_of(system, *rows))
    expected = stats.gamma(alpha + count, scale=1 / (6 + 2 * count))
    marginal, q = posterior.marginal("unit.rate"), [0.025, 0.6, 0.975]
    np.testing.assert_allclose(marginal.ppf(q), expected.ppf(q), rtol=1e-9)
    assert posterior.summary()["sd"].item() == pytest.approx(expected.std(), rel=1e-12)
    x = expected.ppf(0.9)
    assert marginal.cdf(x) == pytest.approx(0.9, rel=1e-9)
    with mpmath.workdps(40):
        a, b = mpmath.mpf(alpha) + count, mpmath.mpf(6 + 2 * count)
        density = float(mpmath.exp(a * mpmath.log(b * x) - b * x - mpmath.loggamma(a)) / x)
    assert marginal.pdf(x) == pytest.approx(density, rel=1e-9)
    assert posterior.pdf({"unit.rate": x}) == pytest.approx(density, rel=1e-9)


def test_marginals_agree_with_the_moments_and_invert(bridge):
    marginal = bridge.marginal("c.rate")
    mean = integrate.tanhsinh(lambda x: x * marginal.pdf(x), 0, 3, rtol=1e-12).integral
    assert mean == pytest.approx(bridge.mean()["c.rate"], rel=1e-9)
    q = np.array([1e-12, 0.025, 0.5, 0.9])
    np.testing.assert_allclose(marginal.cdf(marginal.ppf(q)), q, rtol=1e-9)
    assert marginal.sf(marginal.ppf(1 - 2.0**-40)) == pytest.approx(2.0**-40, rel=1e-9, abs=0)
    np.testing.assert_equal(marginal.cdf([-1, 0, np.inf, np.nan]), [0, 0, 1, np.nan])
    np.testing.assert_equal(marginal.ppf([0, 1]), [0, np.inf])
    with pytest.raises(ValueError, match="from 0 to 1"):
        marginal.ppf(1.5)


def test_draws_follow_the_marginals_and_the_covariance(bridge):
    draws = bridge.draw(20_000, random_seed=1)
    for label in draws:
        assert stats.kstest(draws[label][:4000], bridge.marginal(label).cdf).pvalue > 1e-3
    sd = bridge.summary()["sd"]
    np.testing.assert_allclose(draws.corr(), bridge.cov() / np.outer(sd, sd), atol=0.03)
    np.testing.assert_allclose(draws.mean(), bridge.mean(), rtol=0.015)
    pd.testing.assert_frame_equal(bridge.draw(5, 3), bridge.draw(5, 3))


def test_terms_sum_to_the_density():
    records = rows_of(FLOODED, {"time": 4, "failed": "a;b"}, {"time": 7, "status": "working"})
    model = model_of(FLOODED, {"pump": 0.02, ("a", "b"): (2, 9), "flood": (1.5, 30)})
    posterior = exact_posterior(model, records)
    terms, labels, x = posterior.terms(), ["a.rate", "flood.rate"], [0.2, 0.04]
    assert terms["weight"].sum() == pytest.approx(1, rel=1e-12)
    assert (terms["weight"] < 0).any()
    assert not terms.drop(columns="weight", level=0).duplicated().any()
    gammas = stats.gamma.pdf(x, terms["alpha"][labels], scale=1 / terms["beta"][labels])
    density = posterior.pdf(dict(zip(labels, x, strict=True)))
    assert terms["weight"] @ gammas.prod(1) == pytest.approx(density, rel=1e-12)


def test_a_component_dies_of_its_shocks_too():
    model = model_of(FLOODED, {"pump": (1, 40), "a": (2, 9), "b": 0.1, "flood": (3, 30)})
    posterior = exact_posterior(model, rows_of(FLOODED, {"time": 5, "failed": "pump"}))
    own, flood = (14 / 20) ** 2, (35 / 41) ** 3
    assert posterior.reliability(6, of="a").item() == pytest.approx(own * flood, rel=1e-12)
    assert posterior.reliability(6, of="b").item() == pytest.approx(np.exp(-0.6) * flood, rel=1e-12)
    assert posterior.reliability(6, of="flood").item() == pytest.approx(flood, rel=1e-12)
    assert posterior.reliability([0, np.inf]).tolist() == [1, 0]
    with pytest.raises(ValueError, match="0 or more"):
        posterior.reliability([-1])
    with pytest.raises(ValueError, match="pumb"):
        posterior.reliability(1, of="pumb")


def test_updating_equals_one_batch(bridge):
    records = bridge.records
    updated = exact_posterior(bridge.model, records[:1]).update(records[1:4]).update(records[4:])
    assert updated.log_evidence == pytest.approx(bridge.log_evidence, rel=1e-12)
    np.testing.assert_allclose(updated.cov(), bridge.cov(), rtol=1e-9)
    np.testing.assert_allclose(updated.cause_probabilities(), bridge.cause_probabilities(), 1e-12)
    pd.testing.assert_frame_equal(updated.records.to_frame(), records.to_frame())


def test_no_records_leave_the_prior(bridge):
    prior = exact_posterior(bridge.model, bridge.records[:0])
    assert prior.log_evidence == pytest.approx(0, abs=1e-15)
    np.testing.assert_allclose(prior.mean(), 0.1)


@pytest.mark.parametrize(
    ("system", "rows"),
    [
        ("a & b", [{"time": 9, "entry": 4}, {"time": 7, "entry": 6, "status": "working"}]),
        ("a & b", [{"time": 9, "entry": 4, "last_ok": 6}, {"time": 3, "candidates": "a"}]),
        ("a & b", [{"time": 9, "entry": 4, "last_ok": 0}, {"time": 5, "entry": 1, "failed": "b"}]),
        ("a | b", [{"time": 9, "last_ok": 6}, {"time": 4, "last_ok": 0, "count": 3}]),
        ("a | b", [{"time": 9, "last_ok": 6, "a": "2.0", "b": "7.5"}]),
    ],
)
def test_delayed_entry_and_inspection_intervals(system, rows):
    system, priors = System(system), {"a": (4, 30), "b": (3.5, 50)}
    model, records = model_of(system, priors), rows_of(system, *rows)
    Grid(model, records, priors).assert_moments(exact_posterior(model, records))


def test_causes_of_tied_and_of_untimed_failures():
    model = model_of(PAIR, {"a": (2, 10), "b": (3, 10)})
    tied = exact_posterior(model, rows_of(PAIR, {"time": 4, "a": "4", "b": "4"}))
    assert tied.cause_probabilities().iloc[0].tolist() == [0.5, 0.5]
    with pytest.raises(ValueError, match=r"row 1: .*to_fit"):
        exact_posterior(model, rows_of(PAIR, {"time": 4, "last_ok": 2})).cause_probabilities()


def test_load_sharing_is_a_product_of_gammas():
    table = pd.DataFrame({"time": [5, 9], "a": ["2", "9"], "b": ["5", "4"]})
    prior = pm.Gamma.dist(2, 10)
    rates = {("a.shared", "b.shared"): prior, "a.alone": prior, "b.alone": 0.3}
    model, records = LoadSharingModel(PAIR, rates), read_records(table, PAIR)
    posterior = exact_posterior(model, records)
    assert posterior.mean().to_dict() == pytest.approx(
        {"a.shared": 4 / 22, "b.shared": 4 / 22, "a.alone": 3 / 15}
    )
    evidence = (100 * 6 / 22**4) * (100 * 2 / 15**3) * 0.3 * np.exp(-0.9)
    assert posterior.log_evidence == pytest.approx(np.log(evidence), rel=1e-12)
    again = exact_posterior(LoadSharingModel(PAIR, posterior.as_prior()), records)
    assert again.mean()["a.shared"] == pytest.approx(6 / 34)
    with pytest.raises(ValueError, match="to_fit"):
        posterior.reliability(1)


def test_draws_as_a_fit_predict_alike(bridge):
    fit = bridge.to_fit(random_seed=1)
    found = fit.reliability([3, 10]).mean(["chain", "draw"])
    np.testing.assert_allclose(found, bridge.reliability([3, 10]), atol=0.01)
    np.testing.assert_allclose(fit.cause_probabilities(), bridge.cause_probabilities(), atol=0.01)


def test_it_pickles_and_shows_names_as_text():
    system = System("'<b>x</b>' | y")
    posterior = exact_posterior(SystemModel(system, gamma(2, 5)), rows_of(system, {"time": 1}))
    assert "<b>x" not in posterior._repr_html_()
    assert repr(pickle.loads(pickle.dumps(posterior))) == repr(posterior)


@pytest.mark.parametrize("count", [3000, 10**6, 10**9, 10**13])
def test_the_far_tails_of_a_sharp_posterior(count):
    system = System("unit")
    records = rows_of(system, {"time": 2, "count": count})
    marginal = exact_posterior(SystemModel(system, gamma(1, 1)), records).marginal("unit.rate")
    with mpmath.workdps(50):
        a, b = mpmath.mpf(1 + count), mpmath.mpf(1 + 2 * count)

        def tail(x, side):
            def density(z):
                return mpmath.exp((a - 1) * mpmath.log(z) - z - mpmath.loggamma(a))

            ends = sorted(b * x + side * mpmath.sqrt(a) * k for k in (0, 0.5, 2, 8))
            return float(mpmath.quad(density, ends))

        low, high = (float((a + k * mpmath.sqrt(a)) / b) for k in (-7, 7))
        assert marginal.cdf(low) == pytest.approx(tail(low, -1), rel=1e-9, abs=0)
        assert marginal.sf(high) == pytest.approx(tail(high, 1), rel=1e-9, abs=0)
        assert marginal.ppf(tail(low, -1)) == pytest.approx(low, rel=1e-11)
