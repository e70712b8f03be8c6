"""The Ops beside a brute-force likelihood, on random systems, shocks, families and records."""

import numpy as np
import pytest

import oracle
from evaluation import (
    families_of,
    finite_differences,
    function_of,
    laws_of,
    random_case,
    records_of,
    rows_of,
    system_of,
)

CASES = pytest.mark.parametrize(("seed", "shocks"), [(s, s % 3) for s in range(36)])


@CASES
def test_any_record(seed, shocks):
    _, plant, spec, rows = random_case(seed, shocks, rows=6)
    records = records_of(system_of(plant), [row.cells() for row in rows])
    expected = [np.log(oracle.likelihood(plant, row, laws_of(spec))) for row in rows]
    assert rows_of(records, families_of(spec)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@CASES
def test_gradient_of_a_weighted_sum(seed, shocks):
    rng, plant, spec, rows = random_case(seed, shocks, rows=12)
    records = records_of(system_of(plant), [row.cells() for row in rows])
    function, point = function_of(records, spec, weights=rng.normal(size=len(rows)))
    expected = finite_differences(lambda theta: function(theta)[1], point)
    assert function(point)[2] == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", range(100, 109))
def test_delayed_entry_divides_by_the_chance_of_working_then(seed):
    rng, plant, spec, rows = random_case(seed, seed % 3)
    entries, laws = [row.time * rng.uniform(0.1, 0.9) for row in rows], laws_of(spec)
    cells = [row.cells() | {"entry": entry} for row, entry in zip(rows, entries, strict=True)]
    expected = []
    for row, entry in zip(rows, entries, strict=True):
        working = oracle.likelihood(plant, oracle.Row(entry, failed=False), laws)
        expected.append(np.log(oracle.likelihood(plant, row, laws) / working))
    found = rows_of(records_of(system_of(plant), cells), families_of(spec))
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


def _interval_case(seed):
    rng = np.random.default_rng(seed)
    plant = oracle.random_plant(rng, 3, seed % 2)
    spec = {cause: oracle.random_parameters(rng) for cause in plant.causes}
    while not (row := oracle.random_row(rng, plant)).failed:
        pass
    # The same history, known only to have ended between two checks.
    last_ok, check = row.time * rng.uniform(0.3, 0.9), row.time * rng.uniform(1.1, 1.5)
    bounds = {
        name: pair if pair[0] == pair[1] else tuple(check if t == row.time else t for t in pair)
        for name, pair in row.bounds.items()
    }
    row = oracle.Row(check, True, bounds, row.candidates)
    records = records_of(system_of(plant), [row.cells() | {"last_ok": last_ok}])
    return plant, spec, row, last_ok, records


@pytest.mark.parametrize("seed", range(200, 216))
def test_failure_within_an_interval(seed):
    plant, spec, row, last_ok, records = _interval_case(seed)
    expected = np.log(oracle.interval_likelihood(plant, row, last_ok, laws_of(spec)))
    function, point = function_of(records, spec)
    _, total, gradient = function(point)
    assert total == pytest.approx(expected, abs=1e-7)
    slopes = finite_differences(lambda theta: function(theta)[1], point)
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-6)


def test_count_multiplies_a_row():
    _, plant, spec, rows = random_case(0, 1)
    counts = [1, 3, 1000, 7]
    cells = [row.cells() | {"count": n} for row, n in zip(rows, counts, strict=True)]
    expected = np.log([oracle.likelihood(plant, row, laws_of(spec)) for row in rows]) * counts
    assert rows_of(records_of(system_of(plant), cells), families_of(spec)) == pytest.approx(
        expected
    )
