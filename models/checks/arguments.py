"""The argument that most checks start from."""

from ..core.fit import Fit


def checked_fit(fit: object) -> Fit:
    """The fit, or an error that says what was passed instead."""
    if not isinstance(fit, Fit):
        raise TypeError(f"expected a Fit, from model.fit(records), not {type(fit).__name__}")
    return fit
