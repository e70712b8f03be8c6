"""The joint density, from the likelihood in its product form."""

import numpy as np
from flint import arb
from scipy import special

from ...data.terms import Floats
from . import balls
from .problem import Problem
from .solution import Solution

# A float result is kept if a bound on its relative error is below this.
TOLERANCE = 2e-10
EPSILON = float(np.finfo(float).eps)

_VALUES_AT_ONCE = 2_000_000


def log_prior_terms(problem: Problem, x: Floats) -> tuple[Floats, Floats]:
    """Points by terms: the log of each term's size, and the summed sizes of that log's parts."""
    alpha, beta = problem.alpha, problem.beta
    log_x = np.log(np.maximum(x, np.finfo(float).smallest_subnormal))  # a draw may underflow
    front, back = alpha * np.log(beta), special.gammaln(alpha)
    logs = problem.log_weights + (front - back).sum(1) + log_x @ (alpha - 1).T - x @ beta.T
    parts = np.abs(problem.log_weights) + (np.abs(front) + np.abs(back)).sum(1)
    return logs, parts + np.abs(log_x) @ np.abs(alpha - 1).T + x @ beta.T


def in_batches(x: np.ndarray, width: int) -> list[np.ndarray]:
    """The points in batches small enough to hold `width` values for each."""
    return np.array_split(x, max(1, min(len(x), len(x) * width // _VALUES_AT_ONCE)))


def net_share(problem: Problem, x: Floats) -> Floats:
    """The prior over the sum of its positive terms. It is below 0 if the prior is no density."""
    found = []
    for batch in in_batches(x, len(problem.weights)):
        logs = log_prior_terms(problem, batch)[0]
        sizes = np.exp(logs - logs.max(1, keepdims=True))
        found.append(sizes @ problem.signs / np.maximum(sizes @ (problem.signs > 0), 1e-300))
    return np.concatenate(found)


def log_density(solution: Solution, x: Floats) -> Floats:
    """At points by rates, all positive and finite."""
    width = len(solution.problem.weights) + solution.factor_table.members.size
    return np.concatenate([_log_density(solution, batch) for batch in in_batches(x, width)])


def _log_density(solution: Solution, x: Floats) -> Floats:
    problem, likelihood = solution.problem, solution.likelihood
    power = np.array([tilt.power for tilt in likelihood.common], dtype=float)
    delay = likelihood.exposure + [float(t.delay * likelihood.tick) for t in likelihood.common]
    logs, parts = log_prior_terms(problem, x)
    top, log_x, normaliser = logs.max(1), np.log(x), float(solution.log_normaliser)
    sizes = np.exp(logs - top[:, None])
    net = sizes @ problem.signs
    with np.errstate(divide="ignore", invalid="ignore"):
        result = top + np.log(net) + log_x @ power - x @ delay - normaliser
        error = (sizes * (1 + parts)).sum(1) / np.abs(net)
    error += np.abs(log_x) @ power + x @ delay + abs(normaliser)

    def in_balls(point: list[arb]) -> arb:
        total = arb(0)
        for weight, alpha, beta in zip(problem.weights, problem.alpha, problem.beta, strict=True):
            log = -solution.log_normaliser.mid()
            for y, a, b, k, s in zip(point, map(arb, alpha), beta, power, delay, strict=True):
                log += a * arb(b).log() - a.lgamma() + (a + k - 1) * y.log() - (arb(b) + s) * y
            total += balls.ball(weight) * log.exp()
        return total

    doubtful = ~(2 * EPSILON * error < TOLERANCE * np.maximum(1, np.abs(result) / 700))
    for i in np.flatnonzero(doubtful | (net <= 0)):
        point = [arb(value) for value in x[i]]
        value = balls.refined(lambda _: in_balls(point), 40, 200, arb(2) ** -20_000)  # noqa: B023
        if value < 0:
            raise ValueError(f"the prior is not a density: it is negative at {x[i]}")
        result[i] = float(value.log()) if value > 0 else -np.inf
    return result + solution.factor_table.log_value(log_x)
