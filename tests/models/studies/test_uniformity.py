import numpy as np
import pytest

from fatalset.models.studies import uniformity


def test_p_values_of_uniform_ranks_are_uniform():
    ranks = np.random.default_rng(0).integers(100, size=(1500, 40))
    p_values = np.array([uniformity.p_value(row) for row in ranks])
    for level in (0.01, 0.1, 0.5):
        error = np.sqrt(level * (1 - level) / len(ranks))
        assert np.mean(p_values <= level) == pytest.approx(level, abs=4 * error)


def test_the_band_holds_uniform_ranks_as_often_as_it_says():
    low, high = uniformity.band(200, 0.05)
    counts = np.random.default_rng(1).multinomial(200, [0.05] * 20, 100_000).cumsum(1)[:, :-1]
    assert 0.04 < ((counts < low) | (counts > high)).any(1).mean() < 0.053


def test_ranks_at_the_ends_are_rejected():
    assert uniformity.p_value(np.array([0, 99] * 20)) < 1e-9
