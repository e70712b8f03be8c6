"""What a fit predicts, and plots of it."""

from .diagram import plot_system
from .plots import (
    plot_cause_probabilities,
    plot_hazard,
    plot_importance,
    plot_reliability,
    plot_weibull,
)
from .summaries import summary_of

__all__ = [
    "plot_cause_probabilities",
    "plot_hazard",
    "plot_importance",
    "plot_reliability",
    "plot_system",
    "plot_weibull",
    "summary_of",
]
