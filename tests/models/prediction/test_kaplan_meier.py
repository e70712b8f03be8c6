import numpy as np
from made_up_fits import records_from
from numpy.testing import assert_allclose
from scipy import stats

from fatalset.models.prediction.kaplan_meier import kaplan_meier
from fatalset.systems import System

UNIT = System("a")


def test_matches_scipy_with_ties_censoring_and_counts():
    rng = np.random.default_rng(1)
    time, failed, count = rng.integers(1, 15, 60), rng.random(60) < 0.6, rng.integers(1, 4, 60)
    rows = {"time": time, "status": np.where(failed, "failed", "working"), "count": count}
    sample = stats.CensoredData.right_censored(time.repeat(count), ~failed.repeat(count))
    ages = np.arange(0, 16, 0.5)
    expected = stats.ecdf(sample).sf.evaluate(ages)
    assert_allclose(kaplan_meier(records_from(UNIT, rows)).at(ages), expected)


def test_a_row_is_at_risk_only_after_its_entry():
    rows = {"time": [2, 4, 5, 6], "entry": [0, 0, 2, 4.5]}
    assert_allclose(kaplan_meier(records_from(UNIT, rows)).reliability, [1 / 2, 1 / 4, 1 / 8, 0])


def test_current_status_rows_give_the_isotonic_fractions():
    rows = {
        "time": [1, 1, 2, 2, 3, 3],
        "status": ["failed", "working"] * 3,
        "last_ok": [0, None] * 3,
        "count": [3, 7, 1, 9, 6, 4],
    }
    assert_allclose(
        kaplan_meier(records_from(UNIT, rows)).at([1, 2, 3]), [0.8, 0.8, 0.4], atol=1e-4
    )


def test_no_failures():
    records = records_from(UNIT, {"time": [1, 2], "status": "working"})
    assert kaplan_meier(records).at([0, 5]).tolist() == [1, 1]
