"""Records as an observed PyMC variable, with a density and a way to draw them."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import (
    generate_fallback_impl,
    register_funcify_and_cache_key,
)

from ...data import Records
from ...data.records import checked
from ...likelihoods.graphs import Element, Packing
from ..observation.designs import ObservedDesign
from .parameters import Values
from .priors import constant_value

if TYPE_CHECKING:
    from .model import Model

Tensor = Any


class Replicate(Op):
    """Simulates each row once more, from a seed and the parameters in one vector."""

    def __init__(
        self, model: "Model", records: Records, places: dict[str, tuple[int, int]]
    ) -> None:
        self.model, self.records, self.places = model, records, places

    @cached_property
    def design(self) -> ObservedDesign:
        return ObservedDesign(self.records)

    def unpack(self, vector: Tensor, symbolic: bool) -> Values:
        def part(start: int, per_row: int) -> Any:
            if per_row:
                return vector[start : start + len(self.records)]
            return Element(vector, start) if symbolic else vector[start]

        return {label: part(*place) for label, place in self.places.items()}

    def make_node(self, seed: Tensor, vector: Tensor) -> Apply:
        shape = len(self.records), len(self.model._fields())
        return Apply(self, [seed, vector], [pt.tensor(dtype="float64", shape=shape)])

    def infer_shape(self, *args: Any) -> list[tuple[int, ...]]:
        return [args[-2].outputs[0].type.shape]

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        rng = np.random.default_rng(int(inputs[0]))
        design = self.design.draw(np.arange(len(self.records)), rng)
        values = self.unpack(inputs[1], symbolic=False)
        outputs[0][0] = self.model._encode(self.model._replicate(values, design, rng))

    def __str__(self) -> str:
        return "Replicate"


@register_funcify_and_cache_key(Replicate)
def _numba_replicate(op: Op, node: Apply, **kwargs: Any) -> tuple[Any, None]:
    # Simulation calls the user's Python, such as an inspection policy. Densities never come here.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return generate_fallback_impl(op, node=node), None


class RecordsRV(SymbolicRandomVariable):
    name = "records"
    extended_signature = "[rng],(p)->[rng],(r,f)"
    _print_name = ("Records", "\\operatorname{Records}")

    @property
    def replicate(self) -> Replicate:
        return next(n.op for n in self.fgraph.apply_nodes if isinstance(n.op, Replicate))


@_logprob.register(RecordsRV)
def _records_logp(op: RecordsRV, values: Any, rng: Any, vector: Tensor, **kwargs: Any) -> Tensor:
    table = constant_value(values[0])
    if table is None:
        raise TypeError("the density of records is compiled for their values, which must be fixed")
    model, records = op.replicate.model, op.replicate.records
    if not np.array_equal(table, model._encode(records)):
        records = checked(model._decode(table, records))
    return model._log_likelihood(records, op.replicate.unpack(vector, symbolic=True))


@_support_point.register(RecordsRV)
def _records_support_point(op: RecordsRV, *args: Any) -> Tensor:
    return pt.constant(op.replicate.model._encode(op.replicate.records))


def add_observed(name: str, model: "Model", records: Records, values: Values) -> Tensor:
    """Add the records to the current `pm.Model`, with dims `<name>_row` and `<name>_field`."""
    packing = Packing(len(records))
    places = {label: packing.place(value, label) for label, value in values.items()}
    vector = pt.specify_shape(packing.vector(), (packing.size,))

    rng = pytensor.shared(np.random.default_rng())
    inner_rng, inner_vector = rng.type(), vector.type()
    low, high = np.int64(0), np.int64(2**62)
    next_rng, seed = pt.random.integers.make_node(inner_rng, None, low, high).outputs
    table = Replicate(model, records, places)(seed, inner_vector)
    variable = RecordsRV([inner_rng, inner_vector], [next_rng, table])(rng, vector)

    context = pm.modelcontext(None)
    dims = f"{name}_row", f"{name}_field"
    context.add_coord(dims[0], np.arange(len(records)))
    context.add_coord(dims[1], model._fields())
    return context.register_rv(variable, name, observed=model._encode(records), dims=dims)
