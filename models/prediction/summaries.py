"""A prediction's draws as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from ...data.terms import Floats


def tails(probability: float) -> list[float]:
    """The probabilities below the lower end, the median and the upper end of an interval."""
    if not isinstance(probability, float | np.floating) or not 0 < probability < 1:
        raise ValueError(f"probability must be between 0 and 1, such as 0.95, not {probability!r}")
    return [(1 - probability) / 2, 0.5, (1 + probability) / 2]


def band(prediction: xr.DataArray, probability: float) -> Floats:
    """The lower end, median and upper end, by the prediction's other dimensions."""
    table = prediction.transpose("chain", "draw", ...).values
    flat = table.reshape(-1, *table.shape[2:])
    # Interpolation would make NaN of infinite lives, and fractions of counts.
    smooth = flat.dtype.kind == "f" and not np.isinf(flat).any()
    return np.quantile(flat, tails(probability), 0, method="linear" if smooth else "inverted_cdf")


def summary_of(prediction: xr.DataArray, probability: float = 0.95) -> pd.DataFrame:
    """The posterior `mean`, `median`, `lower` and `upper` of a prediction, a row for each entry.

    Args:
        prediction: any DataArray over chain and draw, such as one from `Fit.reliability`.
        probability: that of the interval, which has equal tails.

    Example:
        >>> draws = xr.DataArray([[1.0, 2, 3], [4, 5, 9]], dims=["chain", "draw"], name="life")
        >>> summary_of(draws, 0.6)
              mean  median  lower  upper
        life   4.0     3.5    2.0    5.0
    """
    if not isinstance(prediction, xr.DataArray) or not {"chain", "draw"} <= set(prediction.dims):
        raise TypeError("expected a DataArray over chain and draw, as Fit.reliability returns")
    mean = prediction.mean(("chain", "draw"), skipna=False)
    lower, median, upper = band(prediction, probability)
    columns = {"mean": mean.values, "median": median, "lower": lower, "upper": upper}
    index = mean.to_series().index if mean.ndim else pd.Index([prediction.name])
    return pd.DataFrame({name: np.ravel(column) for name, column in columns.items()}, index)
