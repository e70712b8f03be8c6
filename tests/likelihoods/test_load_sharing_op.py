"""The load-sharing likelihood against the densities that Srivastava prints."""

import math

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate

from fatalset.data import read_records
from fatalset.likelihoods.load_sharing import (
    LoadSharingRows,
    load_sharing_draws,
    load_sharing_graph,
)
from fatalset.systems import System

PAIR, CHANGE = System("a | b"), 4.0
TEN = np.array([0.11, 0.31, 0.17, 0.53, 0.23, 0.07, 0.41, 0.13, 0.37, 0.29])
FOUR = TEN[[0, 1, 5, 6]]
CASES = pytest.mark.parametrize(("rates", "change"), [(FOUR, None), (TEN, CHANGE)], ids=["4", "10"])


def density(x, y, rates, change):
    """The joint density of the lives of a and b, as printed."""
    a, b = np.reshape(rates, (2, -1))
    if y < x:
        x, y, a, b = y, x, b, a
    if change is None or y <= change:
        return a[0] * b[1] * math.exp(-(a[0] + b[0] - b[1]) * x - b[1] * y)
    if x <= change:
        return a[0] * b[4] * math.exp(-(b[1] - b[4]) * change - (a[0] + b[0] - b[1]) * x - b[4] * y)
    jump = (a[0] + b[0] - a[2] - b[2]) * change
    return a[2] * b[3] * math.exp(-jump - (a[2] + b[2] - b[3]) * x - b[3] * y)


def integral(function, low, high, *breaks):
    points = [x for x in (CHANGE, *breaks) if low < x < high]
    return integrate.quad(function, low, high, points=points or None, epsabs=1e-13)[0]


def both_in(low, high, rates, change):
    def inner(x):
        return integral(lambda y: density(x, y, rates, change), low, high, x)

    return integral(inner, low, high)


def read(*rows):
    return read_records(pd.DataFrame([{"status": "failed"} | row for row in rows]), PAIR)


def evaluate(records, rates, change):
    found = load_sharing_graph(records, list(rates), change).eval(mode="FAST_COMPILE")
    assert load_sharing_draws(records, list(rates), change)[0] == pytest.approx(found, rel=1e-12)
    return found


MIXED = read(
    {"time": 3, "a": 1, "b": 3, "count": 2},
    {"time": 7, "a": 7, "b": 2, "entry": 5},
    {"time": 9, "a": 5, "last_ok": 6, "entry": 1},
    {"time": 8, "status": "working", "a": "ok", "b": "ok"},
    {"time": 8, "status": "working", "b": 6},
)


@CASES
def test_failed_pairs_have_the_printed_density(rates, change):
    lives = [(1, 3), (1, 7), (5, 7), (3, 1), (7, 1), (7, 5), (2, 4), (4, 6)]
    records = read(*({"time": max(x, y), "a": x, "b": y} for x, y in lives))
    expected = [math.log(density(x, y, rates, change)) for x, y in lives]
    assert evaluate(records, rates, change) == pytest.approx(expected, rel=1e-12)


@CASES
@pytest.mark.parametrize("end", [3.0, 8.0])
def test_working_pairs_integrate_the_density(rates, change, end):
    working = {"time": end, "status": "working"}
    records = read(working | {"a": end - 1}, working | {"b": 1.5}, working | {"failed": "none"})
    expected = [
        integral(lambda y: density(end - 1, y, rates, change), end, 300),
        integral(lambda x: density(x, 1.5, rates, change), end, 300),
        both_in(end, 300, rates, change),
    ]
    assert np.exp(evaluate(records, rates, change)) == pytest.approx(expected, rel=1e-7)


def test_intact_pairs_have_the_sum_of_the_rates_and_not_the_printed_difference():
    records = read({"time": 5, "status": "working", "failed": "none"})
    assert evaluate(records, FOUR, None) == pytest.approx([-(0.11 + 0.07) * 5])


@CASES
@pytest.mark.parametrize("entry", [2.0, 6.0])
def test_entry_conditions_on_the_pair_working(rates, change, entry):
    records = read({"time": 7, "a": 1.5, "b": 7, "entry": entry})
    expected = density(1.5, 7, rates, change) / (1 - both_in(0, entry, rates, change))
    assert np.exp(evaluate(records, rates, change)) == pytest.approx([expected], rel=1e-7)


@CASES
def test_an_interval_integrates_the_last_failure(rates, change):
    records = read(
        {"time": 7, "a": 1, "last_ok": 3}, {"time": 7, "a": 5, "b": "5..7", "last_ok": 3}
    )
    expected = [
        integral(lambda y: density(1, y, rates, change), 3, 7),
        integral(lambda y: density(5, y, rates, change), 5, 7),
    ]
    assert np.exp(evaluate(records, rates, change)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("mode", "rates", "change"),
    [
        ("FAST_COMPILE", TEN, CHANGE),
        ("FAST_COMPILE", np.array([0.25, 0.5, 0.25, 0.5]), None),  # a removable singularity
        ("NUMBA", FOUR, None),
    ],
)
def test_gradient_of_weighted_rows(mode, rates, change):
    records = MIXED[[0, 3, 4]] if mode == "NUMBA" else MIXED
    vector, weights = pt.dvector(), np.linspace(-1, 2, len(records))
    rows = load_sharing_graph(records, [vector[i] for i in range(len(rates))], change)
    # Numba warns of object mode, and warnings are errors.
    run = pytensor.function([vector], [rows, pt.grad((rows * weights).sum(), vector)], mode=mode)

    def plain(values):
        return load_sharing_draws(records, list(values), change)[0]

    steps = 1e-6 * np.eye(len(rates))
    slopes = [(plain(rates + step) - plain(rates - step)) @ weights / 2e-6 for step in steps]
    assert run(rates)[0] == pytest.approx(plain(rates), rel=1e-12)
    assert run(rates)[1] == pytest.approx(slopes, rel=1e-6, abs=1e-7)


def test_a_rate_may_differ_by_row():
    own, values = pt.dvector(), np.linspace(0.1, 0.5, len(MIXED))
    rows = load_sharing_graph(MIXED, [own, *FOUR[1:]], None)
    found, slopes = pytensor.function([own], [rows, pt.grad(rows.sum(), own)], mode="FAST_COMPILE")(
        values
    )

    def apart(step):
        each = [[value + step, *FOUR[1:]] for value in values]
        return np.ravel([load_sharing_draws(MIXED[i], r, None) for i, r in enumerate(each)])

    assert found == pytest.approx(apart(0))
    assert slopes == pytest.approx((apart(1e-6) - apart(-1e-6)) / 2e-6, rel=1e-6)


def test_a_negative_rate_has_no_likelihood():
    rows = load_sharing_graph(MIXED[3], [-0.1, *FOUR[1:]], None)
    assert np.isnan(rows.eval(mode="FAST_COMPILE")).all()


def test_the_op_checks_its_inputs():
    with pytest.raises(TypeError, match="rank"):
        LoadSharingRows()(pt.dvector(), pt.dmatrix(), pt.dmatrix())
    with pytest.raises(ValueError, match="one value for each row"):
        LoadSharingRows()(np.ones((2, 4)), np.ones((3, 4)), np.ones((3, 4))).eval(
            mode="FAST_COMPILE"
        )
