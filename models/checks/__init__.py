"""Whether a model fits, which of several predicts best, and how much rests on the priors."""

from .comparison import Loo, compare, loo, plot_comparison
from .identifiability import IdentifiabilityWarning, confounded
from .pointwise import pointwise_log_likelihood, to_arviz
from .replicates import Replicates, posterior_predictive, prior_predictive
from .results import Check
from .sensitivity import plot_prior_against_posterior, power_scaling, prior_against_posterior

__all__ = [
    "Check",
    "IdentifiabilityWarning",
    "Loo",
    "Replicates",
    "compare",
    "confounded",
    "loo",
    "plot_comparison",
    "plot_prior_against_posterior",
    "pointwise_log_likelihood",
    "posterior_predictive",
    "power_scaling",
    "prior_against_posterior",
    "prior_predictive",
    "to_arviz",
]
