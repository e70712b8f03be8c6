"""Each density has mass 1, and gives each kind of outcome the share that simulation gives it."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import integrate, stats

from evaluation import UNCOMPILED, records_of
from fatalset import likelihoods
from fatalset.likelihoods import Exponential, Gamma, LogNormal, Weibull
from fatalset.models import (
    AutopsyModel,
    ConditionallyLifemonitoredModel,
    LifemonitoredModel,
    MaskedSeriesModel,
    ShockModel,
)
from fatalset.systems import System

PLANT = System("a & (b | c)")
FLOODED = System("a & (b | c)", shocks={"flood": ["b", "c"]})
SERIES = System("a & b & c")
LIVES = {"a": Weibull(2, 3), "b": Gamma(2, 1.5), "c": LogNormal(0.4, 0.5)}
MASKING, CENSOR_AT = 0.3, 2.5

_nodes, _weights = np.polynomial.legendre.leggauss(24)
NODES, WEIGHTS = (_nodes + 1) / 2, _weights / 2


def _once(**cells):
    """Rows, with their weights, that integrate over the failure time."""
    for u, w in zip(NODES, WEIGHTS, strict=True):
        yield {"time": CENSOR_AT * u} | cells, CENSOR_AT * w


def _twice(cells, failed=True):
    """The same over an earlier time too, on which the cells depend."""
    for row, weight in _once() if failed else [({"time": CENSOR_AT, "status": "working"}, 1)]:
        for u, w in zip(NODES, WEIGHTS, strict=True):
            yield row | cells(float(row["time"] * u), row["time"]), weight * row["time"] * w


def _working(**cells):
    yield {"time": CENSOR_AT, "status": "working"} | cells, 1


def _autopsies(*sets):
    return [_working(), *(_once(failed=";".join(names)) for names in sets)]


def _lifemonitored():
    """b is monitored."""
    return [
        _working(b="ok"),
        _twice(lambda s, t: {"b": s}, failed=False),
        _once(failed="a"),
        _once(failed="a;c"),
        _twice(lambda s, t: {"failed": "a;b", "b": s}),
        _twice(lambda s, t: {"failed": "b;c", "b": s}),
        ((row | {"b": row["time"]}, w) for row, w in _once(failed="b;c")),
    ]


def _conditional():
    """In "a & b | c", a is monitored, and b is inspected when a dies."""
    return [
        _working(a="ok"),
        _twice(lambda s, t: {"a": s, "b": f"<={s!r}"}, failed=False),
        _twice(lambda s, t: {"a": s, "b": "ok"}, failed=False),
        _ordered({"time": CENSOR_AT, "status": "working"}, 1),
        _once(failed="b;c"),
        ((row | {"a": row["time"]}, w) for row, w in _once(failed="a;c")),
        _twice(lambda s, t: {"failed": "a;c", "a": s}),
        _twice(lambda s, t: {"failed": "a;b;c", "a": s, "b": f"<={s!r}"}),
        itertools.chain(*(_ordered(row, w) for row, w in _once(failed="a;b;c"))),
    ]


def _ordered(row, weight):
    """a dies, and then b, which has been watched since."""
    for (u, w), (v, x) in itertools.product(zip(NODES, WEIGHTS, strict=True), repeat=2):
        later = row["time"] * u
        yield row | {"a": later * v, "b": later}, weight * row["time"] * w * later * x


def _masked():
    """The density leaves out the chance of the mask, which is the same for each candidate."""
    outcomes = [_working()]
    for size in (1, 2, 3):
        chance = MASKING ** (size - 1) * (1 - MASKING) ** (3 - size)
        for names in itertools.combinations("abc", size):
            outcomes.append([(row, w * chance) for row, w in _once(candidates=";".join(names))])
    return outcomes


CASES = {
    "autopsy_logp": (lambda: AutopsyModel(PLANT, LIVES), lambda: _autopsies("a", "ab", "ac", "bc")),
    "lifemonitored_logp": (lambda: LifemonitoredModel(PLANT, LIVES, ["b"]), _lifemonitored),
    "conditionally_lifemonitored_logp": (
        lambda: ConditionallyLifemonitoredModel(
            System("a & b | c"), LIVES, ["a"], lambda failed, working: ["b"]
        ),
        _conditional,
    ),
    "shock_logp": (
        lambda: ShockModel(FLOODED, LIVES | {"flood": Exponential(0.2)}),
        lambda: _autopsies("a", "ab", "ac", "bc"),
    ),
    "masked_series_logp": (lambda: MaskedSeriesModel(SERIES, LIVES, MASKING), _masked),
}


def _outcomes(records):
    """For each row, all that it says but for the times, and whether it ends early."""
    time = records.time[:, None]
    marks = [records.lower == records.upper, records.upper < time, records.upper == time]
    table = np.column_stack([records.failed, *marks, records.lower == time, records.candidates])
    return [row.tobytes() for row in table]


@pytest.mark.parametrize("name", CASES)
def test_total_mass_and_simulation(name):
    model, outcomes = (make() for make in CASES[name])
    rows, weights = zip(*itertools.chain(*outcomes), strict=True)
    grid = records_of(model.system, rows)
    density = getattr(likelihoods, name)(model.system, grid, model.lifetimes)
    masses = np.exp(density.eval(mode=UNCOMPILED)) * weights
    assert masses.sum() == pytest.approx(1, abs=1e-6)

    size = 40_000
    simulated = model.simulate(size, CENSOR_AT, random_seed=1)
    expected, seen = defaultdict(float), Counter(_outcomes(simulated))
    for outcome, mass in zip(_outcomes(grid), masses / masses.sum(), strict=True):
        expected[outcome] += mass * size
    assert set(seen) == set(expected)
    assert stats.chisquare([seen[k] for k in expected], list(expected.values())).pvalue > 1e-3
    error = simulated.time.std() / math.sqrt(size)
    assert simulated.time.mean() == pytest.approx(masses @ grid.time, abs=4 * error)


def test_theorem_4_3_of_gasemyr_and_natvig_is_corrected():
    """For a & b with a monitored it gives f_a S_b^2, and a total mass of 13/15."""
    system, rates = System("a & b"), {"a": Exponential(1), "b": Exponential(2)}

    def ours(t, cells):
        records = records_of(system, [{"time": t} | cells])
        return math.exp(
            likelihoods.lifemonitored_logp(system, records, rates).eval(mode=UNCOMPILED)[0]
        )

    assert ours(0.7, {"failed": "a", "a": 0.7}) == pytest.approx(math.exp(-0.7) * math.exp(-1.4))
    nodes, weights = np.polynomial.laguerre.laggauss(3)
    b_first = sum(
        w * math.exp(x) / 3 * ours(x / 3, {"failed": "b"})
        for x, w in zip(nodes, weights, strict=True)
    )
    assert b_first == pytest.approx(2 / 3)
    as_printed = integrate.quad(lambda t: math.exp(-t) * math.exp(-2 * t) ** 2, 0, math.inf)[0]
    assert as_printed + b_first == pytest.approx(13 / 15)


@pytest.mark.parametrize(
    ("name", "system", "row", "message"),
    [
        ("autopsy_logp", PLANT, {"failed": "b;c", "b": 1.5}, "no failure times"),
        ("autopsy_logp", PLANT, {"candidates": "a"}, "no candidates"),
        ("autopsy_logp", FLOODED, {"failed": "a"}, "shocks flood"),
        ("lifemonitored_logp", PLANT, {"failed": "b;c", "b": "<=1"}, "no inspections"),
        ("conditionally_lifemonitored_logp", PLANT, {"candidates": "a"}, "no candidates"),
        ("shock_logp", PLANT, {"failed": "a"}, "no shocks"),
        ("masked_series_logp", PLANT, {"candidates": "a"}, "not a series"),
        ("masked_series_logp", SERIES, {"failed": "a"}, "names candidates"),
    ],
)
def test_records_of_another_kind_are_refused(name, system, row, message):
    with pytest.raises(ValueError, match=message):
        getattr(likelihoods, name)(system, records_of(system, [{"time": 2} | row]), Exponential(1))
