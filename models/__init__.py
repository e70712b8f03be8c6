"""Models of how systems are observed, and what can be done with their fits."""

import importlib
from typing import Any

from .catalogue.any_records import SystemModel
from .catalogue.autopsy import AutopsyModel
from .catalogue.conditionally_lifemonitored import ConditionallyLifemonitoredModel
from .catalogue.lifemonitored import LifemonitoredModel
from .catalogue.masked_series import MaskedSeriesModel
from .catalogue.shock import ShockModel
from .core.diagnostics import ConvergenceWarning
from .core.fit import Fit
from .observation.inspection import CutSetPolicy

__all__ = [
    "AutopsyModel",
    "ConditionallyLifemonitoredModel",
    "ConvergenceWarning",
    "CutSetPolicy",
    "Fit",
    "LifemonitoredModel",
    "MaskedSeriesModel",
    "ShockModel",
    "SystemModel",
]

_PARTS = ("catalogue", "conjugate", "storage", "prediction", "checks", "classical", "studies")


def __getattr__(name: str) -> Any:
    for part in _PARTS if not name.startswith("_") and name not in _PARTS else ():
        try:
            module = importlib.import_module(f".{part}", __name__)
        except ImportError:
            continue
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
