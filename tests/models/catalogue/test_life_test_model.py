import numpy as np
import pytest
from scipy import stats

from fatalset.likelihoods import Exponential, Normal, Weibull
from fatalset.models import LifeTestModel, maximum_likelihood
from fatalset.systems import System

LAMP = System("lamp")


def test_each_batch_is_censored_at_its_own_time_on_test():
    model = LifeTestModel(LAMP, Weibull(2, 50))
    records = model.simulate_batches([4000, 3000], [10, 40], 70, 1, columns={"maker": ["x", "y"]})
    for batch, (size, duration, maker) in enumerate([(4000, 60, "x"), (3000, 30, "y")], start=1):
        rows = records[(records.extra["batch"] == batch).to_numpy()]
        assert len(rows) == size
        assert set(rows.extra["maker"]) == {maker}
        assert set(rows.time[~rows.failed]) == {duration}
        chance = stats.weibull_min(2, scale=50).cdf(duration)
        assert stats.binomtest(int(rows.failed.sum()), size, chance).pvalue > 1e-3


def test_srivastavas_exponential_estimate_and_variance():
    records = LifeTestModel(LAMP, Exponential(0.02)).simulate_batches(30, [0, 20, 50], 80, 2)
    best, failures = (
        maximum_likelihood(LifeTestModel(LAMP, Exponential()), records),
        records.failed.sum(),
    )
    rate = failures / records.time.sum()
    assert best.estimates["lamp.rate"] == pytest.approx(rate, rel=1e-8)
    assert best.standard_errors["lamp.rate"] ** 2 == pytest.approx(rate**2 / failures, rel=1e-6)


def test_srivastavas_normal_equations_4_and_7():
    records = LifeTestModel(LAMP, Normal(60, 12)).simulate_batches(30, [0, 15, 30], 80, 3)
    best = maximum_likelihood(LifeTestModel(LAMP, Normal()), records)
    mu, sigma = best.estimates
    lives, xi = ((records.time[rows] - mu) / sigma for rows in (records.failed, ~records.failed))
    z, n = stats.norm.pdf(xi) / stats.norm.sf(xi), len(lives)
    assert [lives.sum() + z.sum(), lives @ lives - n + xi @ z] == pytest.approx([0, 0], abs=1e-6)
    a = z * (z - xi)
    b = z + xi * a
    cross, second = 2 * lives.sum() + b.sum(), 3 * lives @ lives - n + xi @ (z + b)
    information = np.array([[n + a.sum(), cross], [cross, second]]) / sigma**2
    assert best.covariance.to_numpy() == pytest.approx(np.linalg.inv(information), rel=1e-5)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (([10, 0], [0, 1], 5), "whole numbers"),
        ((2.5, 0, 5), "whole numbers"),
        (([10, 10], [0, 1, 2], 5), "2 sizes and 3 starts"),
        ((10, [0, 5], 5), "before the end"),
        ((10, [0, np.nan], 5), "before the end"),
    ],
)
def test_bad_plans_are_refused(plan, message):
    with pytest.raises(ValueError, match=message):
        LifeTestModel(LAMP).simulate_batches(*plan)


def test_a_life_test_is_of_one_component():
    with pytest.raises(ValueError, match="one component"):
        LifeTestModel(System("a & b"))
