"""Masking that the user states for replicates, in place of the model's or the estimated one."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...data.terms import Flags, Indices
from ...systems.names import listing
from ..catalogue.masked_series import MaskedSeriesModel
from ..core.model import Model
from ..core.parameters import Values
from ..observation.designs import ObservedDesign
from ..observation.masking import independent_masking


class _Independent(NamedTuple):
    causes: int
    probability: float

    def draw(self, fatal: Indices, rng: np.random.Generator) -> Flags:
        return independent_masking(fatal, self.causes, self.probability, rng)


def with_masking(
    model: Model, source: ObservedDesign, values: Values, masking: Any
) -> tuple[Model, Values]:
    """The model and values to simulate with. Where the model has no masking, `source` gets it."""
    if isinstance(model, MaskedSeriesModel):
        arguments = model._arguments() | {"masking": masking}
        if not isinstance(masking, Mapping):
            arguments.pop("groups", None)
        model = type(model)(model.system, **arguments)
        own = model._dependent.parameters if model._dependent else []
        if unstated := [label for item in own if item.form != "fixed" for label in item.labels]:
            raise ValueError(f"masking for replicates needs a number for {listing(unstated)}")
        return model, values | {label: item.value for item in own for label in item.labels}
    if not source.records.masked.any():
        raise TypeError("these records state no candidates, so their replicates are not masked")
    if not (isinstance(masking, Real) and 0 <= float(masking) <= 1):
        raise ValueError(f"masking must be a probability, from 0 to 1, not {masking!r}")
    vars(source)["masking"] = _Independent(len(model.system.causes), float(masking))
    return model, values
