"""Any records of any system."""

import numpy as np

from ...data import Records
from ..core.lifetime_model import LifetimeModel
from ..core.parameters import Values
from ..observation.designs import Design
from ..observation.lives import Lives
from ..observation.recording import (
    Bounds,
    bounds_seen,
    candidates_like_source,
    examined,
    write_records,
)


class SystemModel(LifetimeModel):
    """Any records, in any mix. The likelihood of a row is the probability of all that it says.

    `simulate` gives autopsies. A replicate of a row is examined, monitored, inspected and masked as
    that row appears to have been.

    Args:
        system: any `System`.
        lifetimes: one family, which every cause gets with parameters of its own, or a mapping from
            causes to families, in which a tuple of causes shares one set of parameters. A family's
            parameter is omitted (default prior), a number (fixed), an unnamed `pm.X.dist(...)`, a
            tensor of your own `pm.Model`, or an object with `create_variable` or `to_pymc`.
        time_scale: a typical lifetime, on which default priors are centred. If omitted it comes
            from the records.
        covariates: a formula over the records' other columns, such as
            "arrhenius(celsius) + log(volts) + maker + (1 | site)", or a mapping from causes (or
            tuples that share coefficients) to formulas. A row's life is that at the reference times
            exp(sum of coefficient x (term - its reference value)).
        coefficients: numbers, priors or tensors by label, such as "pump.coef[log(volts)]" or
            "pump.sd[site]". The default is Normal(0, 2 / the term's standard deviation).
        reference: by column, the values at which the families' own parameters hold. By default
            each term is at its mean over the records, or at its first level.

    Example:
        >>> import pymc as pm
        >>> from fatalset.likelihoods import Exponential
        >>> from fatalset.systems import System
        >>> SystemModel(System("a | b"), {("a", "b"): Exponential(pm.Gamma.dist(2, 10))})
        SystemModel
          System
            a | b
          Observed
            any records
          Lifetimes
            a, b Exponential
          Priors
            a.rate, b.rate ~ Gamma(alpha=2, beta=10)
    """

    def _check(self, records: Records) -> None:
        """Any records will do."""

    def _record(
        self, lives: Lives, values: Values, design: Design, rng: np.random.Generator
    ) -> Records:
        opened = examined(lives, design, autopsy=design.source is None)
        if design.source is None:
            return write_records(lives, design, bounds_seen(lives, opened, np.zeros_like(opened)))
        example = design.examples(lives.failed)
        bounds = _bounds_like(lives, design.source.records, example, opened, rng)
        return write_records(lives, design, bounds, *candidates_like_source(lives, design, rng))

    def _observation(self) -> str:
        return "any records"


def _bounds_like(
    lives: Lives,
    records: Records,
    example: np.ndarray,
    opened: np.ndarray,
    rng: np.random.Generator,
) -> Bounds:
    """Bounds from watching and inspecting each system as its example row was."""
    timed, dead = records.lower == records.upper, np.isfinite(records.upper)
    # A survivor does not show whether it was watched. Components that died show how often.
    share = records.count @ timed / np.maximum(records.count @ dead, 1)
    guessed = opened & (rng.random(opened.shape) < share)
    usable = (example >= 0)[:, None]
    lower, upper = bounds_seen(
        lives, opened, usable & np.where(dead[example], timed[example], guessed)
    )
    deaths, exact = lives.components, lower == upper
    for ages in (records.lower[example], records.upper[example]):
        looked = usable & ~timed[example] & ~exact & (ages > 0)
        looked &= ages < np.minimum(records.time[example], lives.end)[:, None]
        lower = np.where(looked & (deaths > ages), np.maximum(lower, ages), lower)
        upper = np.where(looked & (deaths <= ages), np.minimum(upper, ages), upper)
    return lower, upper
