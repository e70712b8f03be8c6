"""Common-cause groups as shocks."""

from collections.abc import Mapping
from math import comb, isclose, prod

MODELS = ("beta-factor", "MGL", "alpha-factor")


def first_level(model: str, size: int) -> int:
    """The level of a model's first factor."""
    return {"beta-factor": size, "MGL": 2, "alpha-factor": 1}[model]


def shares(model: str, size: int, factors: Mapping[int, float]) -> dict[int, float]:
    """For each k, the share of a member's probability that one event of k given members has.

    The alpha-factor model is that for non-staggered testing, as the exchange format specifies.
    """
    first = first_level(model, size)
    last = first + len(factors) - 1
    if not factors or sorted(factors) != list(range(first, last + 1)) or last > size:
        levels = f"level {size}" if first == size else f"levels from {first} to at most {size}"
        raise ValueError(f"the {model} model needs one factor for each of {levels}, without gaps")
    if model == "beta-factor":
        return {1: 1 - factors[size], size: factors[size]}
    if model == "MGL":
        reached = {k: prod(factors[i] for i in range(2, k + 1)) for k in range(1, last + 1)}
        return {
            k: x * (1 - factors.get(k + 1, 0)) / comb(size - 1, k - 1) for k, x in reached.items()
        }
    if not isclose(sum(factors.values()), 1, abs_tol=0.01):
        raise ValueError(f"the alpha factors sum to {sum(factors.values()):g}, not 1")
    total = sum(k * alpha for k, alpha in factors.items())
    return {k: k * alpha / total / comb(size - 1, k - 1) for k, alpha in factors.items()}
