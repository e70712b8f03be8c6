"""Maximum likelihood."""

from .estimation import BoundaryWarning, MaximumLikelihood, maximum_likelihood

__all__ = ["BoundaryWarning", "MaximumLikelihood", "maximum_likelihood"]
