"""Series systems whose fatal cause is known only to lie in a set."""

from typing import Any

import numpy as np

from ...data import Records
from ...likelihoods.kinds import check_records, check_system
from ...likelihoods.lifetimes import Lifetimes
from ...systems import System
from ..core.lifetime_model import WEIBULL, LifetimeModel
from ..core.parameters import Values
from ..observation.designs import Design
from ..observation.lives import Lives
from ..observation.masking import independent_masking
from ..observation.recording import candidates_like_source, write_records


class MaskedSeriesModel(LifetimeModel):
    """The failure time T and a set K of candidates, one of which was fatal, are seen.

    The density is prod(S, all causes) sum(h, K), at T.

    Args:
        system: a series `System`.
        lifetimes: as for `SystemModel`.
        masking: the probability that each innocent cause is a candidate too. It leaves the
            posterior as it is, and serves simulation. If omitted, new systems are not masked, and
            replicates of records are masked as those appear to be.
        **options: `time_scale` and `covariates`, as for `SystemModel`.

    Example:
        >>> from fatalset.likelihoods import Exponential
        >>> model = MaskedSeriesModel(System("a & b & c"), Exponential(rate=1), masking=0.3)
        >>> list(model.simulate(20, random_seed=1).to_frame())
        ['time', 'status', 'candidates']
    """

    def __init__(
        self, system: System, lifetimes: Lifetimes = WEIBULL, masking: Any = None, **options: Any
    ) -> None:
        super().__init__(system, lifetimes, **options)
        check_system(system, "masked")
        if masking is not None and not (isinstance(masking, int | float) and 0 <= masking <= 1):
            raise ValueError(f"masking must be a probability, from 0 to 1, not {masking!r}")
        self.masking = masking

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"masking": self.masking}

    def _check(self, records: Records) -> None:
        check_records(records, "masked")

    def _record(
        self, lives: Lives, values: Values, design: Design, rng: np.random.Generator
    ) -> Records:
        if self.masking is None and design.source is not None:
            return write_records(lives, design, None, *candidates_like_source(lives, design, rng))
        causes = len(self.system.causes)
        candidates = independent_masking(lives.fatal, causes, self.masking or 0, rng)
        return write_records(lives, design, candidates=candidates)

    def _observation(self) -> str:
        how = (
            "" if self.masking is None else f"; each other cause with probability {self.masking:g}"
        )
        return f"failure time and candidates for its cause{how}"
