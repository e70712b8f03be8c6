"""Exact posteriors under gamma priors, a Gibbs sampler, and the check of NUTS against them.

Nothing here calls a likelihood Op or kernel, or the check would prove nothing.
"""

from .crosscheck import CrossCheck, cross_check
from .factors import TooLargeError
from .gibbs import gibbs_sample
from .mixture import GammaMixture
from .posterior import ExactPosterior, exact_posterior

__all__ = [
    "CrossCheck",
    "ExactPosterior",
    "GammaMixture",
    "TooLargeError",
    "cross_check",
    "exact_posterior",
    "gibbs_sample",
]
