"""Life tests of a single component."""

from typing import Any

import numpy as np

from ...data import Records
from ...likelihoods.lifetimes import Lifetimes
from ...systems import System
from ...systems.names import listing
from ..core.lifetime_model import WEIBULL, LifetimeModel
from ..core.parameters import Values
from ..observation.designs import Design
from ..observation.lives import Lives
from ..observation.recording import write_records
from .batches import StaggeredTest


class LifeTestModel(LifetimeModel, StaggeredTest):
    """Units of one kind, each seen to fail or still working when the test ends.

    The likelihood is prod(f(t), failures) prod(S(T), survivors), where T is the time that the
    survivor's batch was on test. `fatalset.data.records_from_dates` makes such records from dates.

    Args:
        system: a `System` of one component, such as `System("lamp")`.
        lifetimes: its family.
        **options: `time_scale` and `covariates`, as for `SystemModel`.

    Example:
        >>> from fatalset.likelihoods import Normal
        >>> model = LifeTestModel(System("lamp"), Normal(mu=60, sigma=10))
        >>> records = model.simulate_batches(10, starts=[0, 20, 40], end=80, random_seed=1)
        >>> list(records.to_frame())
        ['time', 'status', 'batch']
    """

    def __init__(self, system: System, lifetimes: Lifetimes = WEIBULL, **options: Any) -> None:
        super().__init__(system, lifetimes, **options)
        if len(system.causes) != 1:
            raise ValueError(
                f"a life test is of one component, but the system has {listing(system.causes)}. "
                "MaskedSeriesModel takes competing causes, and SystemModel any system"
            )

    def _check(self, records: Records) -> None:
        """Of one component, a row can say only when it failed."""

    def _record(
        self, lives: Lives, values: Values, design: Design, rng: np.random.Generator
    ) -> Records:
        return write_records(lives, design)

    def _observation(self) -> str:
        return "failure time, or time on test"
