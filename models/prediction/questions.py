"""Checks what a prediction is asked about, and labels its answer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...data import Records
from ...data.terms import Floats, Indices
from ...systems import System
from ...systems.names import Name, as_name, known_names, listing, unknown_name
from ..core.parameters import Values, checked_number
from .laws import Law, law_of

if TYPE_CHECKING:
    from ..core.fit import Fit

Subject = System | Name | None
Parameters = Mapping[str, ArrayLike] | None


class Given(TypedDict, total=False):
    """The keywords of a prediction about one new system. See `Fit.reliability`."""

    copies: Mapping[Name, Name] | None
    covariates: Mapping[str, Any] | pd.Series | pd.DataFrame | None
    parameters: Parameters
    row: int | None


def draw_count(fit: "Fit") -> int:
    sizes = fit._posterior.sizes
    return sizes["chain"] * sizes["draw"]


def covariate_columns(fit: "Fit") -> list[str]:
    return list(getattr(fit.model, "_covariate_columns", ()))


def per_row_labels(values: Values) -> list[str]:
    return [label for label, value in values.items() if np.shape(value)[-1:] > (1,)]


def at_rows(values: Values, rows: Indices) -> Values:
    """The values for these rows of the records."""
    return values | {label: values[label][..., rows] for label in per_row_labels(values)}


def at_draws(values: Values, draws: Indices) -> Values:
    """The values in these draws."""
    return {
        label: value[draws] if np.ndim(value) == 2 else value for label, value in values.items()
    }


def law_for(fit: "Fit", of: Subject, given: Given) -> Law:
    """The life that a prediction is about."""
    for keyword in given:
        if keyword not in Given.__annotations__:
            raise TypeError(unknown_name(keyword, Given.__annotations__, "keyword"))
    values, row = fit._values() | _stated(fit, given.get("parameters"), 1), given.get("row")
    columns = pd.DataFrame(index=range(1))
    if row is not None:
        size = len(fit.records)
        if (
            isinstance(row, bool)
            or not isinstance(row, int | np.integer)
            or not -size <= row < size
        ):
            raise ValueError(f"row must be a position from 0 to {size - 1}, not {row!r}")
        values = at_rows(values, np.array([row]))
        columns = fit.records.extra.iloc[[row]].reset_index(drop=True)
    elif labels := per_row_labels(values):
        raise ValueError(
            f"{listing(labels, 4)} varies from row to row, so say which system is meant: row=0 for "
            f"one like the first row, or parameters={{{labels[0]!r}: value or draws}} for another"
        )
    needed = covariate_columns(fit)
    if (covariates := given.get("covariates")) is not None:
        if not needed:
            raise ValueError("the model has no covariates, so the prediction cannot depend on any")
        new = _one_row(covariates)
        if isinstance(covariates, Mapping):  # a table may have other columns, but this is a slip
            known_names(covariates, [*needed, *map(str, fit.records.extra)], "covariate")
        columns = pd.concat([columns.drop(columns=new.columns, errors="ignore"), new], axis=1)
    if absent := [name for name in needed if name not in columns]:
        example = ", ".join(f"{name!r}: ..." for name in absent)
        raise ValueError(
            f"lives depend on {listing(absent)}, so say which system is meant: "
            f"covariates={{{example}}}, or row=0 for one like the first row"
        )
    return _arranged(law_of(fit.model, values, columns), of, given.get("copies") or {})


def _one_row(covariates: Any) -> pd.DataFrame:
    if isinstance(covariates, Mapping | pd.Series):
        if several := [name for name, value in covariates.items() if np.size(value) != 1]:
            raise ValueError(f"give each covariate one value; {listing(several)} has not")
        return pd.DataFrame({k: list(v) if np.ndim(v) else [v] for k, v in covariates.items()})
    if not isinstance(covariates, pd.DataFrame) or len(covariates) != 1:
        raise ValueError("covariates must map columns to values, or be a DataFrame of one row")
    return covariates.reset_index(drop=True)


def _arranged(law: Law, of: Subject, copies: Mapping[Name, Name]) -> Law:
    fitted = law.system
    if not isinstance(of, System):
        if copies:
            raise ValueError("copies are parts of a new design, so pass that System as `of`")
        if of is None:
            return law
        if not isinstance(of, str | int | np.integer):
            raise TypeError(f"`of` must be the name of one component or a System, not {of!r}")
        (name,) = known_names(of, fitted.causes, "component or shock")
        hits = {shock: [name] for shock, killed in fitted.shocks.items() if name in killed}
        of = System.series([name], hits)
    sources = {cause: cause for cause in of.causes}
    for new, old in copies.items():
        known_names(new, of.causes, "cause of the new design")
        sources[as_name(new)] = as_name(old)
    for source in sources.values():
        if source not in fitted.causes:
            raise ValueError(
                f"{unknown_name(source, fitted.causes, 'cause')}. If it is another part of a "
                f"fitted kind, say so: copies={{{source!r}: {fitted.causes[0]!r}}}"
            )
    return law.of(of, sources)


def _stated(fit: "Fit", parameters: Parameters, rows: int) -> Values:
    """The user's own values, as draws by one or by rows."""
    if not parameters:
        return {}
    items = fit.model._parameters(fit.records)
    kinds = {label: item.kind for item in items for label in item.labels}
    known_names(parameters, kinds, "parameter")
    draws, values = (fit._posterior.sizes["chain"], fit._posterior.sizes["draw"]), {}
    for label, value in parameters.items():
        if isinstance(value, xr.DataArray):
            value = value.transpose("chain", "draw", ..., missing_dims="ignore")
        shape = np.shape(value)
        if shape not in [(), (rows,), draws, (*draws, rows)]:
            by_row = f", or either for each of the {rows} rows" * (rows > 1)
            raise ValueError(
                f"{label} must be a number or chains by draws {draws}{by_row}, not of shape {shape}"
            )
        numbers = checked_number(label, kinds[label], np.ravel(value))
        if len(shape) > 1:
            numbers = numbers.reshape(draw_count(fit), -1)
        values[label] = numbers if shape else float(numbers[0])
    return values


def records_for(
    fit: "Fit", records: Records | None, parameters: Parameters
) -> tuple[Records, Values]:
    """The records that a prediction is about, and the values for their rows."""
    own = records is None or records is fit.records
    chosen = fit.records if records is None or own else fit.model._accept(records)
    values, stated = fit._values(), _stated(fit, parameters, len(chosen))
    if not own and (labels := [name for name in per_row_labels(values) if name not in stated]):
        raise ValueError(
            f"{listing(labels, 4)} has a value for each fitted row, and none for other records. "
            f"Give parameters={{{labels[0]!r}: value or draws}}"
        )
    return chosen, values | stated


def checked_axis(given: ArrayLike, name: str, below: float = np.inf) -> Floats:
    """A number or a list of them, from 0 up to but excluding `below`."""
    numbers = np.asarray(given)
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 1 or not numbers.size:
        raise ValueError(f"{name} must be a number or a list of numbers, not {given!r:.80}")
    if (bad := ~((numbers >= 0) & (numbers < below))).any():
        allowed = "finite, 0 or more" if np.isinf(below) else f"0 or more and less than {below:g}"
        raise ValueError(f"{name} must be {allowed}, not {numbers[bad].flat[0]:g}")
    return numbers.astype(float)


def labelled(fit: "Fit", name: str, values: ArrayLike, **coords: Any) -> xr.DataArray:
    """Draws by `coords` as chains by draws by `coords`. A scalar coordinate adds no dimension."""
    axes = {dim: fit._posterior[dim].values for dim in ("chain", "draw")}
    axes |= {dim: np.asarray(labels) for dim, labels in coords.items()}
    every = np.broadcast_to(values, (draw_count(fit), *map(np.size, coords.values())))
    dims = [dim for dim, labels in axes.items() if labels.ndim]
    table = np.require(every, requirements="W").reshape([len(axes[dim]) for dim in dims])
    return xr.DataArray(table, axes, dims, name)
