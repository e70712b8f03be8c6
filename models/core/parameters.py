"""A model's parameters: what the user gave for each, checked and classified."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pytensor.graph import Variable, ancestors

from ...likelihoods.family import UNBOUNDED, Kind, in_range
from .priors import (
    bounded_at_zero,
    constant_value,
    default_prior,
    default_prior_text,
    is_random,
    read_distribution,
    tensor_text,
)

Tensor = Any
Form = Literal["default", "fixed", "prior", "tensor", "factory"]

# Parameters by label. Each is a number, an array or a tensor, as the place of use says.
Values = dict[str, Any]


def variable_name(label: str) -> str:
    """The label as PyMC and netCDF allow it. They reserve "/" and ":"."""
    return label.replace("/", "∕").replace(":", "∶")


@dataclass(frozen=True, eq=False)
class Parameter:
    """One quantity of a model.

    Attributes:
        labels: `cause.parameter` for each cause that shares it.
        value: None, a number or array, an unnamed `pm.X.dist(...)`, a tensor of the user's model,
            or an object that makes a variable; in the order of `Form`.
    """

    labels: tuple[str, ...]
    kind: Kind
    form: Form
    value: Any

    @property
    def label(self) -> str:
        return self.labels[0]

    @property
    def needs_users_model(self) -> bool:
        """Whether it refers to variables of a `pm.Model` that the user made."""
        if self.form != "prior":
            return self.form == "tensor"
        return any(is_random(v) and v.name is not None for v in ancestors([self.value]))

    def prior(self, time_scale: float) -> Tensor:
        """The distribution of a parameter of the form "default" or "prior"."""
        return default_prior(self.kind, time_scale) if self.form == "default" else self.value

    def text(self, time_scale: float | None) -> str:
        """What follows the label when a model is printed."""
        if self.form == "default":
            return f"~ {default_prior_text(self.kind, time_scale)}  [default]"
        if self.form == "fixed":
            return "= one fixed value per row" if np.ndim(self.value) else f"= {self.value:.6g}"
        if self.form == "tensor":
            return f"= {tensor_text(self.value)}  [from your pm.Model]"
        return f"~ {read_distribution(self.value) if self.form == 'prior' else self.value}"


def parameter(labels: tuple[str, ...], kind: Kind, value: Any) -> Parameter:
    """Classify what the user gave for a parameter, or say what is wrong with it."""
    label = labels[0]
    if value is None:
        return Parameter(labels, kind, "default", None)
    if isinstance(value, Variable):
        if is_random(value) and value.name is None:
            if value.type.shape not in [(), (1,)]:
                raise ValueError(f"the prior of {label} must be for one value: give it no shape")
            prior = value if kind in UNBOUNDED else bounded_at_zero(value)
            return Parameter(labels, kind, "prior", prior)
        if (constant := constant_value(value)) is None:
            _refuse_unnamed_priors(label, value)
            return Parameter(labels, kind, "tensor", value)
        value = constant
    elif hasattr(value, "create_variable") or hasattr(value, "to_pymc"):
        return Parameter(labels, kind, "factory", value)
    return Parameter(labels, kind, "fixed", checked_number(label, kind, value))


def checked_number(label: str, kind: Kind, value: Any) -> Any:
    """A number, or a vector of them, within the range of its kind."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 1:
        raise TypeError(
            f"{label} must be a number, a prior such as pm.Gamma.dist(2, 1), or a tensor of your "
            f"pm.Model, not {value!r}"
        )
    if not np.all(in_range(kind, numbers)):
        needed = "finite" if kind in UNBOUNDED else "positive and finite"
        needed = "a probability, from 0 to 1" if kind == "probability" else needed
        raise ValueError(f"{label} must be {needed}, not {value}")
    return numbers.astype(float) if numbers.ndim else float(numbers)


def _refuse_unnamed_priors(label: str, tensor: Tensor) -> None:
    named = [v for v in ancestors([tensor]) if is_random(v) and v.name is not None]
    if any(is_random(v) and v.name is None for v in ancestors([tensor], blockers=named)):
        raise ValueError(
            f"{label} is computed from an unnamed .dist(...). Pass the distribution itself, or "
            "give it a name inside `with pm.Model():` and compute from that"
        )
