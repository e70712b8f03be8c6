"""The results of Gåsemyr and Natvig's papers on autopsy data, without shocks and with them."""

import itertools

import numpy as np
import pytest
from gamma_cases import PAIR, model_of, rows_of
from scipy import stats

from fatalset.models import exact_posterior
from fatalset.systems import System

SHOCKED = System("a | b", shocks={"both": ["a", "b"]})
FIGURES = {"a": (4, 1), "b": (6, 3)}
THREE = {"a": (1.5, 2), "b": (3, 5), "both": (2, 7)}


def after(priors, *times, **more):
    system = SHOCKED if "both" in priors else PAIR
    records = rows_of(system, *({"time": t} | more for t in times))
    return exact_posterior(model_of(system, priors), records)


def survives(prior, t):
    return (prior[1] / (prior[1] + t)) ** prior[0]


def strikes(prior, t):
    return prior[0] / (prior[1] + t) * survives(prior, t)


def five_weights(priors, t):
    """p_1 to p_5. A component that the shock kills has no earlier death to bound."""
    if "both" not in priors:
        return after(priors, t).cause_probabilities().iloc[0].to_numpy()
    earlier = f"<={float(np.nextafter(t, 0))!r}"
    events = [
        {"candidates": "a"},
        {"candidates": "b"},
        {"candidates": "both", "b": earlier},
        {"candidates": "both", "a": earlier},
        {"candidates": "both", "a": f"{t!r}..{t!r}", "b": f"{t!r}..{t!r}"},
    ]
    logs = np.array([after(priors, t, **event).log_evidence for event in events])
    return np.exp(logs - after(priors, t).log_evidence)


def test_b_is_a_rate_and_no_scale():
    # Their (2.1) for a series system: the time on test is added to b.
    system = System("a & b")
    posterior = exact_posterior(
        model_of(system, FIGURES), rows_of(system, {"time": 2, "failed": "b"})
    )
    assert posterior.mean().tolist() == pytest.approx([4 / (1 + 2), 7 / (3 + 2)])
    assert posterior.terms().to_numpy().tolist() == [pytest.approx([1, 4, 7, 3, 5])]


@pytest.mark.parametrize("n", [2, 3, 4])
def test_a_parallel_system_has_the_most_terms(n):
    system = System.parallel([f"c{i}" for i in range(n)])
    model = model_of(system, {name: (2, 3 + i) for i, name in enumerate(system.components)})
    assert len(exact_posterior(model, rows_of(system, {"time": 1})).terms()) == n * 2 ** (n - 1)


@pytest.mark.parametrize("t", [0.1, 1.0, 5.0, 50.0])
def test_weights_without_a_shock(t):
    a, b = FIGURES.values()
    alphas = np.array([strikes(a, t) * (1 - survives(b, t)), strikes(b, t) * (1 - survives(a, t))])
    np.testing.assert_allclose(five_weights(FIGURES, t), alphas / alphas.sum(), rtol=1e-11)


def test_limits_without_a_shock():
    np.testing.assert_allclose(five_weights(FIGURES, 1e-12), 0.5, rtol=1e-9)
    x = {"a.rate": 3.0, "b.rate": 1.5}
    product = stats.gamma.pdf(3.0, 5) * stats.gamma.pdf(1.5, 7, scale=1 / 3)
    assert after(FIGURES, 1e-12).pdf(x) == pytest.approx(product, rel=1e-9)
    # Late, the smaller shape takes all the weight. Its rate goes to 0, and the other is untouched.
    np.testing.assert_allclose(five_weights(FIGURES, 1e12), [1, 0], atol=1e-9)
    late = after(FIGURES, 1e12)
    assert late.marginal("a.rate").sf(1e-9) < 1e-9
    assert late.marginal("b.rate").cdf(2) == pytest.approx(stats.gamma.cdf(2, 6, scale=1 / 3), 1e-9)


@pytest.mark.parametrize("t", [0.1, 1.0, 20.0])
def test_weights_with_a_shock(t):
    (sa, sb, sc), (fa, fb, fc) = ([f(p, t) for p in THREE.values()] for f in (survives, strikes))
    alphas = np.array(
        [
            fa * sc * (1 - sb),
            fb * sc * (1 - sa),
            fc * sa * (1 - sb),
            fc * sb * (1 - sa),
            fc * sa * sb,
        ]
    )
    p = alphas / alphas.sum()
    np.testing.assert_allclose(five_weights(THREE, t), p, rtol=1e-10)
    causes = after(THREE, t).cause_probabilities().iloc[0]
    np.testing.assert_allclose(causes, [p[0], p[1], p[2:].sum()], rtol=1e-11)


def test_limits_with_a_shock():
    np.testing.assert_allclose(five_weights(THREE, 1e-12), [0, 0, 0, 0, 1], atol=1e-9)
    np.testing.assert_allclose(after(THREE, 1e-12).mean(), [1.5 / 2, 3 / 5, 3 / 7], rtol=1e-9)
    np.testing.assert_allclose(five_weights(THREE, 1e12), [1.5 / 3.5, 0, 2 / 3.5, 0, 0], atol=1e-9)
    np.testing.assert_allclose(after(THREE, 1e12).mean(), [0, 3 / 5, 0], atol=1e-9)


@pytest.mark.parametrize("priors", [FIGURES, {"a": (0.5, 4), "b": (1, 0.3)}])
@pytest.mark.parametrize("t", [0.05, 1.0, 50.0])
def test_without_a_shock_the_covariance_is_negative(priors, t):
    gaps = [
        (a + 1) / (b + t) - (a / b - strikes((a, b), t)) / (1 - survives((a, b), t))
        for a, b in priors.values()
    ]
    expected = -five_weights(priors, t).prod() * np.prod(gaps)
    assert expected < 0
    assert after(priors, t).cov().iloc[0, 1] == pytest.approx(expected, rel=1e-8, abs=0)


def test_with_a_shock_the_covariance_can_be_positive():
    # The case after their (3.8), with moments from (3.2). The shock rate has mean 1 at t = 1.
    posterior = after({"a": (1, 5), "b": (1, 5), "both": (6, 5)}, 1)

    def moment(i, j):
        def free(n):
            return stats.gamma(1, scale=1 / 5).moment(n)

        def alive(n):
            return 5 / 6 * stats.gamma(1, scale=1 / 6).moment(n)

        return (
            (alive(i + 1) + alive(i)) * (free(j) - alive(j))
            + (alive(j + 1) + alive(j)) * (free(i) - alive(i))
            + alive(i) * alive(j)
        )

    expected = moment(1, 1) / moment(0, 0) - (moment(1, 0) / moment(0, 0)) ** 2
    assert expected > 0
    assert posterior.cov().loc["a.rate", "b.rate"] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("shock", [{}, {"both": (6, 5)}])
@pytest.mark.parametrize("times", [(0.01,), (50.0,), (0.3, 2.0, 9.0, 40.0)])
def test_the_stochastic_order_is_preserved(shock, times):
    posterior = after({"a": (2, 3), "b": (2.5, 2)} | shock, *times)
    x = np.geomspace(1e-3, 10, 40)
    assert (posterior.marginal("a.rate").sf(x) < posterior.marginal("b.rate").sf(x)).all()


def test_the_better_component_changes_in_figures_3_1_to_3_4():
    means = {t: after(FIGURES, t).mean().tolist() for t in (1, 5, 50)}
    assert [a > b for a, b in means.values()] == [True, True, False]
    # From enumeration in 60 digits.
    assert means[50] == pytest.approx([1.0465929253592672, 1.5459138642982468], rel=1e-12)


def test_the_last_term_of_2_6_lacks_a_factor():
    shocks = [(1, 2), (2, 3), (1, 2, 4, 6), (4, 5), (4, 10), (8, 10), (7, 8), (9, 11)]
    system = System(
        "(1 | 4) & (2 | 4) & (3 | 5 | 6 | 7 | 8 | 9 | 10 | 11)",
        {str(12 + i): [str(member) for member in hit] for i, hit in enumerate(shocks)},
    )
    failed = [str(i) for i in range(1, 10)]
    assert system.critical_causes(failed) == {"4", "12", "14", "15"}
    t, rate = 0.8, dict(zip(range(1, 20), itertools.count(0.3, 0.05), strict=False))
    S = {i: np.exp(-value * t) for i, value in rate.items()}
    F = {i: 1 - value for i, value in S.items()}

    def alive(*causes):
        return np.prod([S[i] for i in causes])

    def density(missing):
        first = F[12] * F[13] + S[12] * F[1] * F[13] + S[13] * F[3] * F[12]
        first += alive(12, 13) * F[1] * F[2] * F[3]
        first *= alive(4, 14, 15) * (
            F[5] * F[6] * (rate[4] + rate[14] + rate[15])
            + S[6] * F[5] * rate[14]
            + S[5] * F[6] * rate[15]
        )
        second = (F[15] + S[15] * F[4] * F[5]) * alive(1, 2, 12, 13, 14) * F[3]
        second *= F[6] * (rate[12] + rate[14]) + S[6] * rate[14]
        third = (F[13] + S[13] * F[2] * F[3]) * alive(1, 4, 12, 14, 15) * F[5] * rate[14]
        last = alive(2, 4, 12, 13, 14, 15) * F[5] * rate[14] * missing
        front = alive(10, 11, 16, 17, 19) * F[9] * (F[18] + S[18] * F[7] * F[8])
        return front * (first + second + third + last)

    # Shock 19 only has to hold off, so its gamma prior leaves the evidence in closed form.
    priors = {str(i): value for i, value in rate.items()} | {"19": (2, 3)}
    records = rows_of(system, {"time": t, "failed": ";".join(failed)})
    found = np.exp(exact_posterior(model_of(system, priors), records).log_evidence)
    found *= S[19] / survives((2, 3), t)
    assert found == pytest.approx(density(F[3]), rel=1e-10)
    assert found != pytest.approx(density(1), rel=1e-3)
