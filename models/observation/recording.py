"""Writes down what is seen of simulated lives."""

import numpy as np
from numpy.typing import ArrayLike

from ...data import Records
from ...data.records import assemble
from ...data.terms import Flags, Floats
from .designs import Design
from .inspection import Policy, monitor
from .lives import EARLIEST, Lives

Bounds = tuple[Floats, Floats]


def examined(lives: Lives, design: Design, autopsy: bool) -> Flags:
    """The components whose final state is looked at: as in like rows, or else all on failure."""
    planned = np.broadcast_to((lives.failed & autopsy)[:, None], lives.components.shape)
    if design.source is None:
        return planned
    records, example = design.source.records, design.examples(lives.failed)
    known = np.isfinite(records.upper[example]) | (
        records.lower[example] == records.time[example, None]
    )
    if autopsy:  # what is known of a working system short of all was seen by monitoring
        known &= lives.failed[:, None] | known.all(1, keepdims=True)
    return np.where(example[:, None] >= 0, known, planned)


def bounds_seen(
    lives: Lives, opened: Flags, monitored: Flags, policy: Policy | None = None
) -> Bounds:
    """What is learnt from opening some components at the end, and from watching others."""
    deaths, end = lives.components, lives.end[:, None]
    watched, found = monitor(lives, monitored, policy)
    dead = deaths <= end
    timed = watched & dead
    lower = np.where((opened | watched) & ~dead, end, np.where(timed, deaths, 0))
    upper = np.minimum(np.where(timed, deaths, np.where(opened & dead, end, np.inf)), found)
    return np.where(upper > 0, lower, 0), np.maximum(upper, EARLIEST)


def write_records(
    lives: Lives,
    design: Design,
    bounds: Bounds | None = None,
    candidates: Flags | None = None,
    masked: ArrayLike = True,
) -> Records:
    """Unchecked records, with each failure put between the design's checks if it has any."""
    shape, end = lives.components.shape, lives.end[:, None]
    lower, upper = bounds or (np.zeros(shape), np.full(shape, np.inf))
    last_ok, time = design.intervals(lives.end, lives.failed)
    # States as at the failure are written against `time`, and exact times stay as they are.
    exact = lower == upper
    lower = np.where((lower == end) & ~exact, time[:, None], lower)
    upper = np.where((upper == end) & ~exact, time[:, None], upper)

    # Of a system that never worked, or was never run, there is nothing more to say.
    at_once = lives.failed & (lives.end <= EARLIEST)
    blank = (at_once | (lives.end == 0))[:, None]
    return assemble(
        lives.system,
        time,
        lives.failed,
        lower=np.where(blank, 0, lower),
        upper=np.where(blank, np.inf, upper),
        candidates=candidates,
        masked=lives.failed & ~at_once & np.asarray(masked) & (candidates is not None),
        entry=design.entry,
        last_ok=np.where(at_once, 0, last_ok),
        extra=design.columns,
    )


def candidates_like_source(
    lives: Lives, design: Design, rng: np.random.Generator
) -> tuple[Flags | None, Flags | bool]:
    """Candidates as the source's rows have them, and which systems get any."""
    if design.source is None or not design.source.records.masked.any():
        return None, False
    masked = design.source.records.masked[design.examples(lives.failed)]
    return design.source.masking.draw(lives.fatal, rng), masked
