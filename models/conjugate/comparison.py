"""Compares draws with a reference distribution, in units of Monte Carlo error.

Each statistic is tested through a function of one draw whose mean is 0 under the reference: its
influence function. The function's variance and skewness come from the reference's many draws, and
only its autocorrelation from the draws under test.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special, stats

from ...data.terms import Floats

TAILS = (0.05, 0.95)
FEWEST_EFFECTIVE_DRAWS = 400
# Half the aim of 1%, since the errors are themselves estimates.
FALSE_ALARMS = 0.005


class _Statistic(NamedTuple):
    parameter: str
    name: str
    reference: float
    estimate: Callable[[Floats], float]
    influence: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Reference:
    """What the draws should look like.

    Attributes:
        quantiles: `TAILS` by parameters.
        draws: chains by draws by parameters.
        is_exact: whether the moments and quantiles are exact, or else those of the draws.
    """

    labels: list[str]
    mean: Floats
    covariance: Floats
    quantiles: Floats
    draws: Floats
    is_exact: bool

    @classmethod
    def of_draws(cls, labels: list[str], draws: Floats) -> "Reference":
        flat = draws.reshape(-1, len(labels))
        covariance = np.atleast_2d(np.cov(flat.T))
        return cls(labels, flat.mean(0), covariance, np.quantile(flat, TAILS, axis=0), draws, False)

    def _statistics(self) -> Iterator[_Statistic]:
        sd = np.sqrt(np.diag(self.covariance))

        def score(x: Floats, i: int) -> Floats:
            return (x[..., i] - self.mean[i]) / sd[i]

        def of_one(i: int, label: str) -> Iterator[_Statistic]:
            yield _Statistic(
                label, "mean", self.mean[i], lambda x: x[:, i].mean(), lambda x: score(x, i)
            )
            yield _Statistic(
                label, "sd", sd[i], lambda x: x[:, i].std(ddof=1), lambda x: score(x, i) ** 2 - 1
            )
            for tail, edge in zip(TAILS, self.quantiles[:, i], strict=True):
                if edge > 0:  # under a vague prior it can be too small for a float
                    yield quantile(i, label, tail, edge)

        def quantile(i: int, label: str, tail: float, edge: float) -> _Statistic:
            return _Statistic(
                label,
                f"{tail:.0%} quantile",
                edge,
                lambda x: float(np.quantile(x[:, i], tail)),
                lambda x: np.where(x[..., i] <= edge, tail - 1, tail),
            )

        def of_two(i: int, j: int) -> _Statistic:
            rho = self.covariance[i, j] / sd[i] / sd[j]

            def influence(x: Floats) -> Floats:
                a, b = score(x, i), score(x, j)
                return a * b - rho / 2 * (a * a + b * b)

            return _Statistic(
                f"{self.labels[i]}, {self.labels[j]}",
                "correlation",
                rho,
                lambda x: np.corrcoef(x[:, i], x[:, j])[0, 1],
                influence,
            )

        for i, label in enumerate(self.labels):
            yield from of_one(i, label)
        yield from itertools.starmap(of_two, itertools.combinations(range(len(sd)), 2))

    @cached_property
    def _spread(self) -> Floats:
        """For each statistic: its influence's sd and skewness, and its effective draws here."""
        found = []
        for statistic in self._statistics():
            values = statistic.influence(self.draws)
            centred = values - values.mean()
            sd = np.sqrt((centred * centred).mean())
            skewness = (centred * centred * centred).mean() / sd**3
            found.append((sd, skewness, np.inf if self.is_exact else _effective(values)))
        return np.transpose(found)

    @property
    def fewest_effective_draws(self) -> float:
        return float(self._spread[2].min())

    def compare(self, draws: Floats) -> tuple[pd.DataFrame, float]:
        """A row for each statistic of chains by draws by parameters, and the limit on |z|."""
        flat, rows = draws.reshape(-1, draws.shape[2]), []
        with np.errstate(invalid="ignore", divide="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # one draw has no sd, and then fails
            for item in self._statistics():
                values = item.influence(draws)
                found = item.estimate(flat), item.reference, values.mean(), _effective(values)
                rows.append((item.parameter, item.name, *found))
            table = pd.DataFrame(
                rows, columns=["parameter", "statistic", "fit", "reference", "z", "ess"]
            ).set_index(["parameter", "statistic"])
            sd, skewness, theirs = self._spread
            ours = table["ess"].to_numpy()
            variance = 1 / ours + 1 / theirs
            z = table["z"].to_numpy() / sd / np.sqrt(variance)
            z = _unskewed(z, skewness * (ours**-2.0 - theirs**-2.0) / variance**1.5)
            # An error estimated from n effective draws has about n / 10 degrees of freedom.
            freedom = np.maximum(np.minimum(ours, theirs) / 10, 1)
            normal = -special.ndtri_exp(stats.t.logsf(np.abs(z), freedom))
        table["z"] = np.sign(z) * np.minimum(normal, np.abs(z))
        limit = float(-special.ndtri(FALSE_ALARMS / 2 / len(table)))
        enough = np.minimum(ours, theirs) >= FEWEST_EFFECTIVE_DRAWS
        return table.assign(passed=enough & (table["z"].abs() <= limit)), limit


def _effective(values: Floats) -> float:
    """The effective number of chains by draws, but no more than there are."""
    if values.shape[1] < 8 or not np.isfinite(values).all():
        return 0.0
    if values.min() == values.max():  # a tail that was never visited, or a stuck chain
        return float(values.size)
    return float(min(array_stats.ess(values, method="mean"), values.size))


def _unskewed(z: Floats, skewness: Floats) -> Floats:
    """A normal score for one of this skewness, by the cube root that serves for a gamma."""
    root = np.cbrt(1 + skewness * z / 2)
    return 3 * z / (root * root + root + 1) + skewness / 6
