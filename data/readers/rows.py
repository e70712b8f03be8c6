"""From a table whose columns have their parts to checked records."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...systems import System
from ...systems.names import listing
from ..records import Records, assemble
from ..terms import Flags, Floats
from ..validation import problems_of, refuse
from .layout import EXTRA_PREFIX, MODE_HEADERS, Layout, header_word
from .numerals import as_covariate, find_decimal, read_numbers, written
from .sets import Sets, read_sets
from .states import (
    UNEXAMINED,
    StateCells,
    States,
    flagged_states,
    mostly_flags,
    only_flags,
    read_flags,
)
from .status import Codes, Status, read_status
from .table import Column, Table, shown
from .words import MISSING, NO, UNKNOWN

_NUMERIC = ("time", "time_upper", "count", "entry", "last_ok")


@dataclass(frozen=True)
class Conventions:
    """What the user has said about how the cells are written."""

    flags: str | None = None
    decimal: str | None = None
    failed_status: Codes = None
    working_status: Codes = None


def read_rows(table: Table, layout: Layout, system: System, given: Conventions) -> Records:
    roles = layout.roles
    flagged = _flag_columns(layout.causes, given.flags)
    timed = {x: StateCells(column) for x, column in layout.causes.items() if x not in flagged}
    texts = [written(roles[role]) for role in _NUMERIC if role in roles]
    texts += [part for cells in timed.values() for part in (cells.first, cells.second)]
    decimal = given.decimal or find_decimal(table, texts)

    def numbers(role: str, blank: float) -> Floats:
        if role not in roles:
            return np.full(len(table), blank)
        return read_numbers(table, roles[role], decimal, blank)

    time, last_ok, entry = numbers("time", np.nan), numbers("last_ok", np.nan), numbers("entry", 0)
    kinds = [("failed", system.components, "component"), ("candidates", system.causes, "cause")]
    sets = {role: read_sets(table, roles[role], *of) for role, *of in kinds if role in roles}  # type: ignore[arg-type]
    status = _status(table, layout, sets, given)
    time, last_ok = _failure_times(
        table, layout, status, time, numbers("time_upper", np.nan), last_ok
    )

    lower = np.zeros((len(table), len(system.components)))
    upper = np.full(lower.shape, np.inf)
    if autopsy := sets.get("failed"):
        np.copyto(lower, time[:, None], where=autopsy.stated[:, None] & ~autopsy.members)
        np.copyto(upper, time[:, None], where=autopsy.members)
    for i, name in enumerate(system.components):
        if name in timed:
            states = timed.pop(name).read(table, time, decimal)
        elif name in flagged and given.flags != "candidate":
            states = flagged_states(table, flagged[name], time, given.flags == "failed")
        else:
            continue
        if autopsy:
            _check_against_autopsy(table, layout.causes[name], states, autopsy, i, time)
        said = np.isfinite(states.upper) | (states.kind == UNEXAMINED)
        lower[:, i] = np.where(said | (lower[:, i] == 0), states.lower, lower[:, i])
        lower[:, i] = np.where(
            (states.lower < 0) | (states.lower > time), states.lower, lower[:, i]
        )
        upper[:, i] = np.where(said, states.upper, upper[:, i])

    named = sets.get("candidates")
    if given.flags == "candidate":
        named = _flagged_candidates(table, layout, system)
    masked = named.stated & (status.failed | named.members.any(1)) if named else False
    return finish(
        table,
        system,
        time=time,
        failed=status.failed,
        lower=lower,
        upper=upper,
        candidates=named.members if named else None,
        masked=masked,
        count=numbers("count", 1),
        entry=np.where(entry == -np.inf, 0, entry),  # SurPyval's "not truncated"
        last_ok=last_ok,
        extra=extra_columns(table, layout.spare, decimal),
    )


def finish(table: Table, system: System, **arrays: Any) -> Records:
    """The records, or one error for the cells that were rejected and the rows that cannot be."""
    records = assemble(system, numbers=table.numbers, place_word=table.place_word, **arrays)
    problems = table.problems
    parsed = np.ones(len(table), dtype=bool)
    parsed[list(problems)] = False
    rows = np.flatnonzero(parsed)
    impossible = problems_of(records._take(rows) if problems else records)

    def reason(row: int) -> str:
        among_parsed = int(np.searchsorted(rows, row))
        return impossible[among_parsed](among_parsed)

    refuse(problems | dict.fromkeys(rows[list(impossible)].tolist(), reason), table.place)
    return records


def extra_columns(table: Table, columns: list[Column], decimal: str | None) -> pd.DataFrame:
    kept: dict[Hashable, pd.Series] = {}
    for column in columns:
        label = column.label
        if column.name.startswith(EXTRA_PREFIX):
            label = column.name.removeprefix(EXTRA_PREFIX)
        if label in kept:
            raise ValueError(f"more than one column is named {label!r}. Rename all but one")
        kept[label] = as_covariate(table, column, decimal)
    return pd.DataFrame(kept, index=pd.RangeIndex(len(table)))


def _flag_columns(columns: Mapping[str, Column], flags: str | None) -> dict[str, Column]:
    if flags is None:
        if found := [repr(column.name) for column in columns.values() if only_flags(column)]:
            raise ValueError(
                f"there is only yes or no (1 or 0) in column {listing(found)}. Say what yes means "
                "with flags='failed', flags='working' or flags='candidate'. If a 1 is a time of "
                "failure, write it as 1..1"
            )
        return {}
    chosen = {x: c for x, c in columns.items() if flags == "candidate" or mostly_flags(c)}
    if not chosen:
        raise ValueError(f"flags={flags!r} is for yes/no columns named for components: none is")
    if flags != "candidate" and not any(c.vocabulary() & NO for c in chosen.values()):
        for column in chosen.values():
            if column.among(MISSING).any() and not column.vocabulary() & UNKNOWN:
                raise ValueError(
                    f"column {column.name!r} holds only yes and blanks, and a blank may mean no or "
                    "not examined. Write 0 for no, and ? for not examined"
                )
    return chosen


def _status(table: Table, layout: Layout, sets: dict[str, Sets], given: Conventions) -> Status:
    never = np.zeros(len(table), dtype=bool)
    if "status" in layout.roles:
        column = layout.roles["status"]
        status = read_status(
            table, column, layout.surpyval, given.failed_status, given.working_status
        )
        for role, found in sets.items():
            problem = f"marks a survivor, but column {column.name!r} says that the system failed"
            table.reject_cells(found.survivor & status.failed, layout.roles[role], problem)
        return status
    if given.failed_status is not None or given.working_status is not None:
        raise ValueError("the table has no status column. Name it, as in columns={'status': ...}")
    survivor = never.copy()
    for role, found in sets.items():
        survivor |= found.survivor
        column = layout.roles[role]
        if header_word(column.name) in MODE_HEADERS and not found.survivor.any():
            table.reject_cells(
                ~found.stated & column.among(MISSING),
                column,
                "may be a survivor or a failure of unknown cause. Write suspended or unknown, "
                "or add a status column",
            )
    return Status(~survivor, never, never)


def _failure_times(
    table: Table, layout: Layout, status: Status, time: Floats, later: Floats, last_ok: Floats
) -> tuple[Floats, Floats]:
    """`time` and `last_ok`, for layouts that give an interval by its start and end."""
    roles = layout.roles
    interval: Flags = status.interval
    if "status" not in roles:
        interval = np.isfinite(later) & (later != time)
    elif "last_ok" in roles and "time_upper" not in roles:
        problem = "needs the start of the interval in last_ok"
        table.reject_cells(interval & np.isnan(last_ok), roles["status"], problem)
        interval = np.zeros_like(interval)
    else:
        problem = "needs the end of the interval, in a column t_upper or xr"
        table.reject_cells(interval & np.isnan(later), roles["status"], problem)
    if "time_upper" in roles:
        end = roles["time_upper"]
        stray = ~interval & np.isfinite(later) & (later != time)
        table.reject_cells(stray, end, "ends an interval, but the status is not interval")
        table.reject_cells(interval & ~(later > time), end, "is not after the interval's start")
        if "status" not in roles:
            table.reject_cells(np.isinf(later), end, "ends no interval. Add a status column")
    if "last_ok" in roles:
        twice = (interval & ~np.isnan(last_ok)) | (status.left & (last_ok > 0))
        table.reject_cells(twice, roles["last_ok"], "conflicts with the status of its row")
    return np.where(interval, later, time), np.select([interval, status.left], [time, 0], last_ok)


def _check_against_autopsy(
    table: Table, column: Column, states: States, autopsy: Sets, i: int, time: Floats
) -> None:
    listed, dead = autopsy.members[:, i], np.isfinite(states.upper)
    alive = ~dead & (states.lower >= time) & (states.lower > 0)
    table.reject(
        autopsy.stated & np.where(listed, alive, dead),
        column,
        lambda row: (
            f"{shown(column.text(row))} contradicts the failed components, which "
            f"{'include' if listed[row] else 'leave out'} this one"
        ),
    )


def _flagged_candidates(table: Table, layout: Layout, system: System) -> Sets:
    if "candidates" in layout.roles:
        name = layout.roles["candidates"].name
        raise ValueError(f"flags='candidate' and column {name!r} both give the candidates")
    if absent := [name for name in system.causes if name not in layout.causes]:
        raise ValueError(f"flags='candidate' needs a column for each cause: {listing(absent)}")
    members = np.zeros((len(table), len(system.causes)), dtype=bool)
    stated = np.zeros(len(table), dtype=bool)
    for i, name in enumerate(system.causes):
        yes, no = read_flags(table, layout.causes[name])
        members[:, i] = yes | layout.causes[name].among(UNKNOWN)
        stated |= yes | no
    return Sets(members, stated, np.zeros_like(stated))
