"""The result of fitting a model."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data import Records
from ...data.terms import Floats
from ..prediction.methods import Predictions
from .compat import groups_of
from .diagnostics import sampling_problems, summarise
from .parameters import Values, variable_name

if TYPE_CHECKING:
    from .model import Model


class Fit(Predictions):
    """Posterior draws, with the model and records that they came from. `Model.fit` makes one.

    Attributes:
        model: the model.
        records: its records.
        idata: the draws as PyMC returns them, with a variable for each label.

    Example:
        >>> from fatalset.data import load_dataset
        >>> from fatalset.likelihoods import Exponential
        >>> from fatalset.models import MaskedSeriesModel
        >>> system, records = load_dataset("usher_hodgson")
        >>> model = MaskedSeriesModel(system, Exponential())
        >>> fit = model.fit(records, random_seed=1, progressbar=False)
        >>> list(fit.summary().index)
        ['c1.rate', 'c2.rate', 'c3.rate']
        >>> fit.life_quantile(0.1, of="c1").dims
        ('chain', 'draw')
        >>> fit.cumulative_incidence([0.1, 0.5]).dims
        ('chain', 'draw', 'cause', 'time')
        >>> fit.cause_probabilities().iloc[0].tolist()
        [0.0, 1.0, 0.0]
        >>> round(float(fit.expected_failures(0.1, fleet=8).mean()))
        2
    """

    def __init__(self, model: "Model", records: Records, idata: Any) -> None:
        self.model, self.records, self.idata = model, records, idata

    @property
    def _posterior(self) -> xr.Dataset:
        return groups_of(self.idata)["posterior"]

    def _values(self) -> Values:
        """Each label's value: as given if fixed, else an array of all draws by one or by rows."""
        posterior, values = self._posterior, Values()
        draws = posterior.sizes["chain"] * posterior.sizes["draw"]
        for item in self.model._parameters(self.records):
            value = item.value
            if item.form != "fixed":
                value = posterior[variable_name(item.label)].values.reshape(draws, -1)
            values |= dict.fromkeys(item.labels, value)
        return values

    def _draws(self) -> dict[str, Floats]:
        """Chains by draws, for each label with one value and then each of the user's variables."""
        posterior = self._posterior
        labels = [label for item in self.model._parameters(self.records) for label in item.labels]
        names = {variable_name(label): label for label in labels}
        found = {}
        for name in dict.fromkeys([*names, *map(str, posterior.data_vars)]):
            hidden = name.startswith("_") or name.endswith("__")  # the latter are PyMC's transforms
            if name not in posterior or (hidden and name not in names):
                continue
            array = posterior[name].transpose("chain", "draw", ...)
            if array[0, 0].size == 1:
                found[names.get(name, name)] = array.values.reshape(array.shape[:2])
            elif name not in names:
                for index in np.ndindex(array.shape[2:]):
                    place = (array[d].values[i] for d, i in zip(array.dims[2:], index, strict=True))
                    found[f"{name}[{', '.join(map(str, place))}]"] = array.values[:, :, *index]
        return found

    def summary(self) -> pd.DataFrame:
        """A row for each parameter that is not fixed, by label.

        The columns are `mean`, `sd`, `lower` and `upper` (95%, equal tails), `mcse_mean`,
        `ess_bulk` and `r_hat`. Variables of the user's own model follow; per-row values, and
        variables whose names start with an underscore, do not.
        """
        return summarise(self._draws())

    def problems(self) -> list[str]:
        """What is wrong with the draws and what to try, as `Model.fit` warned. Empty if nothing."""
        stats = groups_of(self.idata).get("sample_stats", xr.Dataset())
        diverging = stats["diverging"].values if "diverging" in stats else np.zeros(0)
        return sampling_problems(self.summary(), int(diverging.sum()), diverging.size)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, records and model to one netCDF file, which `load_fit` reads.

        An existing file is replaced only once the new one is whole. Code, such as a family or a
        function of your own, is not stored; `load_fit` asks for it.
        """
        from ..storage.fits import save_fit  # it knows every model, and they know this class

        save_fit(self, path)

    def _title(self) -> str:
        sizes = self._posterior.sizes
        return (
            f"Fit of {type(self.model).__name__} to {len(self.records):,} rows: "
            f"{sizes['chain']} chains of {sizes['draw']:,} draws"
        )

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary().to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title()}</p>{self.summary().to_html(float_format='{:.4g}'.format)}"
