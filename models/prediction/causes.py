"""Which cause ended each failed system, given all that its record shows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data import Records
from ...data.terms import Flags, Floats, Indices
from ..core.parameters import Values
from .questions import at_rows

_HELD_FLOATS = 8_000_000


def cause_probabilities(
    model: Any, records: Records, values: Values, draws: int
) -> Iterator[tuple[Indices, Floats]]:
    """Some failed rows at a time, with their probabilities as draws by rows by causes."""
    failed = np.flatnonzero(records.failed)
    step = max(1, _HELD_FLOATS // (draws * len(records.system.causes)))
    for first in range(0, len(failed), step):
        rows = failed[first : first + step]
        block, chosen, found = records._take(rows), at_rows(values, rows), None
        if hasattr(model, "_cause_probabilities"):
            found = model._cause_probabilities(block, chosen)
        if found is None:
            found = _from_likelihood(model, block, chosen)
        if np.isnan(found).any():
            place = block._place(int(np.isnan(found).any((0, 2)).argmax()))
            raise ValueError(f"{place} is impossible under some draws, so its cause is undefined")
        yield rows, found


def _suspects(records: Records) -> Flags:
    """The candidates, less those that kill a component found working."""
    spared = (records.lower == records.time[:, None]) & np.isinf(records.upper)
    kills = records.system._structure.kills
    return records.candidates & ~np.column_stack([spared[:, list(hit)].any(1) for hit in kills])


def _from_likelihood(model: Any, records: Records, values: Values) -> Floats:
    """Each cause's share of the row's likelihood, which is Bayes' rule."""
    split, rows, causes = replace(records, candidates=_suspects(records))._by_fatal_cause()
    doubt = np.bincount(rows)[rows] > 1
    shares = np.zeros((1, 0))
    if doubt.any():
        logs = model._log_likelihood_draws(split._take(doubt), at_rows(values, rows[doubt]))
        starts = np.flatnonzero(np.diff(rows[doubt], prepend=-1))
        sizes = np.diff(starts, append=doubt.sum())
        with np.errstate(invalid="ignore"):
            shares = np.exp(logs - np.maximum.reduceat(logs, starts, axis=1).repeat(sizes, axis=1))
        shares /= np.add.reduceat(shares, starts, axis=1).repeat(sizes, axis=1)
    found = np.zeros((len(shares), *records.candidates.shape))
    found[:, rows[~doubt], causes[~doubt]] = 1
    found[:, rows[doubt], causes[doubt]] = shares
    return found
