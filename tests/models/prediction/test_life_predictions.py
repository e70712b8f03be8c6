"""Predictions about a new system, against enumeration, closed forms and quadrature."""

import itertools

import numpy as np
import pytensor.tensor as pt
import pytest
from made_up_fits import Gompertz, fit_with
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from fatalset.likelihoods import Exponential, Family, Gamma, LogLogistic, LogNormal, Normal, Weibull
from fatalset.models import SystemModel, summary_of
from fatalset.systems import System

TIMES = np.array([6.0, 0.5, 25.0, 11.0])
SERIES = System("a & b")


def working(plant, laws, t, **fixed):
    """P(the system works), by listing which causes have struck. `fixed` overrides a survival."""
    spared = {name: fixed.get(name, laws[name].sf(t)) for name in plant.causes}
    total = 0.0
    for states in itertools.product([0, 1], repeat=len(spared)):
        if plant.play(dict(zip(spared, states, strict=True)))[1]:
            factors = [p if up else 1 - p for p, up in zip(spared.values(), states, strict=True)]
            total = total + np.prod(np.broadcast_arrays(*factors), axis=0)
    return total


def critical(plant, laws, t, cause):
    return working(plant, laws, t, **{cause: 1}) - working(plant, laws, t, **{cause: 0})


def integral(function, low, high):
    return integrate.tanhsinh(function, low, high, atol=1e-11, minlevel=5).integral


def single(family, **draws):
    return fit_with(SystemModel(System("a"), family), {f"a.{k}": v for k, v in draws.items()})


def test_curves_and_importance_match_enumeration(case):
    fit, plant = case.fit, case.plant
    for draw, laws in enumerate(case.laws):
        works = working(plant, laws, TIMES)
        birnbaum = np.array([critical(plant, laws, TIMES, c) for c in case.system.causes])
        density = sum(birnbaum[j] * laws[c].pdf(TIMES) for j, c in enumerate(case.system.causes))
        struck = np.array([laws[c].cdf(TIMES) for c in case.system.causes])
        assert_allclose(fit.reliability(TIMES)[0, draw], works, rtol=1e-9)
        assert_allclose(fit.hazard(TIMES)[0, draw], density / works, rtol=1e-7)
        assert_allclose(fit.birnbaum_importance(TIMES)[0, draw], birnbaum, atol=1e-12)
        expected = birnbaum * struck / (1 - works)
        assert_allclose(fit.criticality_importance(TIMES)[0, draw], expected, atol=1e-7)


def test_mean_quantiles_and_incidence_match_quadrature(case):
    fit, plant, laws = case.fit, case.plant, case.laws[1]
    mean = integral(lambda t: working(plant, laws, t), 0, np.inf)
    assert_allclose(fit.mean_life()[0, 1], mean, rtol=1e-6)
    ages = fit.life_quantile([0.1, 0.5, 0.99])[0, 1].values
    assert_allclose(working(plant, laws, ages), [0.9, 0.5, 0.01], rtol=1e-8)
    found, ever = fit.cumulative_incidence(TIMES)[0, 1], fit.barlow_proschan_importance()[0, 1]
    for cause in case.system.causes:

        def density(t, cause=cause):
            return critical(plant, laws, t, cause) * np.nan_to_num(laws[cause].pdf(t))

        with np.errstate(all="ignore"):
            expected = integral(density, -60, 0) + integral(density, 0, [*TIMES, np.inf])
        assert_allclose([*found.sel(cause=cause), ever.sel(cause=cause)], expected, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_means_over_wide_ranges_of_shape(unit):
    shape = np.array([0.1, 0.4, 1, 1.01, 1.3, 3, 20, 400])
    scale = np.full(len(shape), unit)
    heavy = np.where(shape > 1, unit / np.sinc(1 / shape), np.inf)
    for fit, expected in [
        (single(Weibull(), shape=shape, scale=scale), unit * special.gamma(1 + 1 / shape)),
        (single(Gamma(), shape=shape, rate=1 / scale), unit * shape),
        (single(LogLogistic(), shape=shape, scale=scale), heavy),
        (single(LogNormal(), mu=np.log(scale), sigma=1 / shape), unit * np.exp(0.5 / shape**2)),
    ]:
        assert_allclose(fit.mean_life()[0], expected, rtol=1e-6)


def test_quantiles_keep_their_digits_in_both_tails():
    levels, shape = np.array([0, 1e-15, 0.1, 1 - 1e-12]), np.array([0.2, 1, 60])
    found = single(Weibull(scale=1e4), shape=shape).life_quantile(levels)[0]
    assert_allclose(found, 1e4 * (-np.log1p(-levels)) ** (1 / shape[:, None]), rtol=1e-9)


@pytest.mark.parametrize("times", [[30.0], np.linspace(0, 30, 120)], ids=["one", "many"])
def test_incidence_of_proportional_hazards_in_every_draw(times):
    rng = np.random.default_rng(1)
    shape, scales = np.exp(rng.uniform(-3, 4, 400)), np.exp(rng.normal(2, 0.3, (2, 400)))
    draws = {"a.shape": shape, "b.shape": shape, "a.scale": scales[0], "b.scale": scales[1]}
    found = fit_with(SystemModel(SERIES), draws).cumulative_incidence(times)[0, :, 0]
    total = ((np.asarray(times) / scales[..., None]) ** shape[:, None]).sum(0)
    share = 1 / (1 + (scales[0] / scales[1]) ** shape)
    assert_allclose(found, share[:, None] * -np.expm1(-total), atol=1e-9)


def test_a_narrow_peak_of_one_cause_is_not_missed():
    rng = np.random.default_rng(2)
    mu, sigma = rng.uniform(1, 30, 500), np.exp(rng.uniform(-7, -2, 500))
    model = SystemModel(SERIES, {"a": Normal(), "b": Exponential(0.1)})
    found = fit_with(model, {"a.mu": mu, "a.sigma": sigma}).barlow_proschan_importance()
    assert_allclose(found[0, :, 0], np.exp(-0.1 * mu + 0.005 * sigma**2), atol=1e-6)


def test_the_hazard_of_a_parallel_pair_tends_to_the_lower_rate():
    model = SystemModel(System("a | b"), Exponential())
    fit = fit_with(model, {"a.rate": [2], "b.rate": [3]})
    assert_allclose(fit.hazard([0, 1e-12, 1e3, 1e18])[0, 0], [0, 12e-12, 2, 2], rtol=1e-9)


def test_time_zero():
    fit = single(Weibull(scale=4), shape=[0.01, 1, 2])
    assert fit.reliability(0).values.tolist() == [[1, 1, 1]]
    assert_allclose(fit.hazard(0)[0], [np.inf, 0.25, 0])


def test_normal_mass_below_zero_has_failed_at_once():
    fit, below = single(Normal(sigma=2), mu=[1]), stats.norm.cdf(-0.5)
    assert_allclose(fit.reliability(0), 1 - below)
    assert_allclose(fit.cumulative_incidence(0), below)
    assert_allclose(fit.life_quantile([0.1, 0.5])[0, 0], [0, 1])
    assert_allclose(fit.mean_life(), 1 - below + 2 * stats.norm.pdf(0.5))


def test_a_users_family():
    shape = np.array([0.01, 2])
    fit = single(Gompertz(rate=0.5), shape=shape)
    assert_allclose(fit.mean_life()[0], 2 * np.exp(shape) * special.exp1(shape), rtol=1e-7)
    assert_allclose(fit.life_quantile(0.1)[0], stats.gompertz(shape, scale=2).ppf(0.1))
    assert_allclose(fit.hazard(3)[0], 0.5 * shape * np.exp(1.5))
    assert_allclose(fit.barlow_proschan_importance(), 1)


class Fading(Family):
    """A hazard that dies away, so that some never fail."""

    parameters = {"rate": "rate"}  # noqa: RUF012

    def log_survival(self, t, rate):
        return pt.expm1(-rate * t)

    def log_hazard(self, t, rate):
        return pt.log(rate) - rate * t


def test_lives_that_may_never_end():
    fit = single(Fading(), rate=[1])
    assert_allclose(fit.life_quantile([0.5, 0.7])[0, 0], [-np.log1p(np.log(0.5)), np.inf])
    assert_allclose(fit.barlow_proschan_importance(), 1 - np.exp(-1))
    assert summary_of(fit.mean_life()).to_numpy().tolist() == [[np.inf] * 4]


def test_a_family_whose_formulas_disagree_is_refused():
    class Mistaken(Gompertz):
        def log_hazard(self, t, shape, rate):
            return pt.log(shape) + rate * t

    with pytest.raises(ValueError, match="derivative of log_survival"):
        single(Mistaken(rate=0.5), shape=[1]).barlow_proschan_importance()


@pytest.fixture
def flooded():
    system = System("pump & (a | b)", {"flood": ["a", "b"]})
    rates = {"pump.rate": [1, 2], "a.rate": [3, 4], "b.rate": [5, 6], "flood.rate": [7, 8]}
    return fit_with(SystemModel(system, Exponential()), rates)


@pytest.mark.parametrize(
    ("of", "given", "expected"),
    [
        ("pump", {}, [1, 1 / 2]),
        ("a", {}, [1 / 10, 1 / 12]),
        ("flood", {}, [1 / 7, 1 / 8]),
        (System("a"), {}, [1 / 3, 1 / 4]),
        (System("pump & a", {"flood": ["a"]}), {}, [1 / 11, 1 / 14]),
        (System("pump | spare"), {"copies": {"spare": "pump"}}, [1.5, 0.75]),
        ("a", {"parameters": {"flood.rate": 1}}, [1 / 4, 1 / 5]),
        ("a", {"parameters": {"flood.rate": [[2, 6]]}}, [1 / 5, 1 / 10]),
    ],
)
def test_components_and_new_designs(flooded, of, given, expected):
    assert_allclose(flooded.mean_life(of, **given)[0], expected, rtol=1e-7)


def test_results_are_labelled(flooded):
    found = flooded.cumulative_incidence([2, 1, 2])
    assert found.dims == ("chain", "draw", "cause", "time")
    assert found.cause.values.tolist() == ["pump", "a", "b", "flood"]
    assert found.time.values.tolist() == [2, 1, 2]
    assert flooded.life_quantile(0.1).dims == ("chain", "draw")
    table = summary_of(flooded.hazard([1, 2], "pump"), 0.5)
    assert table.loc[2.0].to_dict() == pytest.approx(
        {"mean": 1.5, "median": 1.5, "lower": 1.25, "upper": 1.75}
    )


def test_a_part_with_fixed_parameters_still_has_every_draw():
    model = SystemModel(SERIES, {"a": Exponential(), "b": Exponential(2)})
    fit = fit_with(model, {"a.rate": [1, 2, 3, 4]}, chains=2)
    assert_allclose(fit.mean_life("b"), np.full((2, 2), 0.5), strict=True)
    assert_allclose(fit.barlow_proschan_importance("b"), np.ones((2, 2, 1)), strict=True)
    assert_allclose(fit.mean_life("a"), [[1, 1 / 2], [1 / 3, 1 / 4]])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.reliability([1, -2]), "0 or more, not -2"),
        (lambda fit: fit.reliability(np.nan), "not nan"),
        (lambda fit: fit.reliability([]), "a number or a list"),
        (lambda fit: fit.reliability("pump"), "a number or a list"),
        (lambda fit: fit.life_quantile(10), "less than 1, not 10"),
        (lambda fit: fit.mean_life("pmp"), "did you mean 'pump'"),
        (lambda fit: fit.mean_life(["a", "b"]), "one component or a System"),
        (lambda fit: fit.mean_life(System("a | c")), "copies={'c'"),
        (lambda fit: fit.mean_life(copies={"c": "a"}), "pass that System"),
        (lambda fit: fit.mean_life(covariates={"temp": 1}), "no covariates"),
        (lambda fit: fit.mean_life(covariate={}), "did you mean 'covariates'"),
        (lambda fit: fit.mean_life(row=2), "from 0 to 1"),
        (lambda fit: fit.mean_life(parameters={"a.rate": -1}), "must be positive"),
        (lambda fit: fit.mean_life(parameters={"a.rate": [1, 2, 3]}), "chains by draws"),
        (lambda fit: fit.criticality_importance([1, 0]), "cannot have by time 0"),
        (lambda fit: summary_of(fit.mean_life(), 95), "between 0 and 1"),
    ],
)
def test_bad_questions_are_refused(flooded, ask, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ask(flooded)
