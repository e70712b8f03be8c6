"""The reliability of the whole system, estimated from its records with no model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...data import Records
from ...data.terms import Floats, Indices

_MOST_ITERATIONS, _TOLERANCE = 2_000, 1e-7


class Steps(NamedTuple):
    """A curve that starts at 1, and falls to `reliability` at each of `times`."""

    times: Floats
    reliability: Floats

    def at(self, times: ArrayLike) -> Floats:
        return np.append(1.0, self.reliability)[np.searchsorted(self.times, times, side="right")]


def kaplan_meier(records: Records, iterations: int = _MOST_ITERATIONS) -> Steps:
    """The product-limit estimate, with each row at risk from its `entry`, `count` times.

    Failures known only to an interval are shared among the failure times that it holds by
    Turnbull's iteration, so the curve falls at the ends of intervals. If every row enters late, the
    curve is conditional on working at the first entry.
    """
    times = np.unique(records.time[records.failed])
    count = records.count.astype(float)

    def passed(ages: Floats) -> Indices:
        return np.searchsorted(times, ages, side="right")

    def tally(places: Indices, weights: Floats) -> Floats:
        return np.bincount(places, weights, len(times) + 1)

    def onwards(numbers: Floats) -> Floats:
        return numbers[::-1].cumsum()[::-1]

    ends, interval = passed(records.time), ~np.isnan(records.last_ok)
    others = tally(ends, count * ~records.failed) - tally(passed(records.entry), count)
    others = onwards(others)[1:]

    def hazards(deaths: Floats) -> Floats:
        at_risk = np.maximum(onwards(deaths) + others, deaths)
        return np.divide(deaths, at_risk, out=np.zeros(len(times)), where=deaths > 0)

    exact = deaths = tally(ends, count * (records.failed & ~interval))[1:]
    if interval.any():
        starts = passed(np.maximum(records.last_ok, records.entry)[interval])
        spans, which = np.unique(starts * (len(times) + 1) + ends[interval], return_inverse=True)
        (starts, stops), systems = (
            divmod(spans, len(times) + 1),
            np.bincount(which, count[interval]),
        )
        curve = np.linspace(1, 0, len(times) + 1)
        for _ in range(iterations):
            weights = systems / np.maximum(curve[starts] - curve[stops], 1e-250)
            covering = (tally(starts, weights) - tally(stops, weights)).cumsum()[:-1]
            deaths = exact + (curve[:-1] - curve[1:]) * np.maximum(covering, 0)
            # Short of certain death, so that rows which enter later still have somewhere to fail.
            before, curve = curve, np.append(1, (1 - hazards(deaths) * (1 - 1e-9)).cumprod())
            if np.abs(curve - before).max() < _TOLERANCE:
                break
    return Steps(times, (1 - hazards(deaths)).cumprod())
