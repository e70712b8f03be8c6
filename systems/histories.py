"""The histories of the causes that agree with a pattern of record, as a decision diagram.

A record names a few times. They cut each cause's time axis into cells, and the record holds exactly
when the causes fall in certain combinations of cells. Those combinations are found one cause at a
time, merging all that leave the same thing still to be explained, so 2^n states are never listed.

Times are known here by rank alone: `ORIGIN`, then 1, 2, ..., then `END` (the record's `time`), then
`NEVER`. Ranks compare only within a cluster of causes that shocks tie together.
"""

from typing import Literal, NamedTuple

from . import limits
from .bdd import FALSE, TRUE, too_large
from .structure import Structure

ORIGIN, END, NEVER = 0, 30_000, 30_001
DONE = -1

Outcome = Literal["working", "failed", "failed_since_rank_1", "failed_by_end"]


class Pattern(NamedTuple):
    """A record without its numbers. Component i died in (lower[i], upper[i]], or then if equal.

    The system is working at `END`, fails at `END` from one of the `candidates`, or failed at some
    time in an interval that closes at `END`; in the last case nothing else may be known.
    """

    outcome: Outcome
    lower: tuple[int, ...]
    upper: tuple[int, ...]
    candidates: frozenset[int] | None = None


class Cell(NamedTuple):
    """A cause strikes between two ranks. If they are equal it strikes then, and has a density."""

    start: int
    stop: int


class Node(NamedTuple):
    """The sum over edges of P(cause in cell) times the value of the child. `DONE` has value 1."""

    cause: int
    edges: tuple[tuple[Cell, int], ...]


class Diagram(NamedTuple):
    """A likelihood as a product of factors over disjoint causes.

    A factor lists its nodes children first, and ends with its root. Each of its paths meets each of
    its causes once. A cause in no factor is unconstrained.

    Attributes:
        strikes: the cause and rank of each density on one path. All paths have them at these ranks.
        fatal_is_untimed: whether the system's failure needs a strike of its own at `END`.
    """

    factors: tuple[tuple[Node, ...], ...]
    strikes: tuple[tuple[int, int], ...]
    fatal_is_untimed: bool


class _Option(NamedTuple):
    cell: Cell
    alive_before: bool  # at the last moment the system is known to work
    alive_after: bool  # at END
    explains: int  # bit i: it kills component i within that component's bounds
    timed: int = 0  # the part of `explains` that is exact failure times
    fatal: bool = False


# What is left of the structure function before and at END, the components whose deaths are already
# explained, and whether a candidate has struck at END.
_State = tuple[int, int, int, bool]


def histories(structure: Structure, pattern: Pattern) -> Diagram | None:
    """The diagram of a pattern, or None if it has probability zero.

    Only the histories with the fewest exact strikes count, as all others have lower dimension. So
    equal times are one shock where a shock can explain them, and are rounding otherwise.
    """
    if pattern.outcome != "failed":
        return _search(structure, pattern, fatal_is_untimed=False)
    if END in (low for low, high in zip(pattern.lower, pattern.upper, strict=True) if low == high):
        timed = _search(structure, _able_to_be_fatal(structure, pattern), fatal_is_untimed=False)
        if timed is not None:
            return timed
    return _search(structure, pattern, fatal_is_untimed=True)


def _able_to_be_fatal(structure: Structure, pattern: Pattern) -> Pattern:
    """Of several components that tie at END, a spare one is not the fatal one."""
    known, tied = {}, 0
    for i, (low, high) in enumerate(zip(pattern.lower, pattern.upper, strict=True)):
        tied += low == high == END
        if high < END or (low, high) == (END, NEVER):
            known[structure.level[i]] = high == NEVER
    if tied < 2:
        return pattern
    matter = structure.bdd.support(structure.bdd.restrict(structure.of_components, known))
    able = frozenset(
        cause
        for cause, killed in enumerate(structure.kills)
        if any(structure.level[i] in matter for i in killed)
    )
    return pattern._replace(
        candidates=able if pattern.candidates is None else able & pattern.candidates
    )


def _options(
    structure: Structure, pattern: Pattern, cause: int, fatal_is_untimed: bool
) -> list[_Option]:
    """The cells in which a cause may strike, in order of time."""
    if pattern.outcome == "failed_since_rank_1":
        return [
            _Option(Cell(ORIGIN, 1), False, False, 0),
            _Option(Cell(1, END), True, False, 0),
            _Option(Cell(END, NEVER), True, True, 0),
        ]
    bounds = [(1 << i, pattern.lower[i], pattern.upper[i]) for i in structure.kills[cause]]
    earliest = max(low for _, low, _ in bounds)
    candidate = pattern.candidates is None or cause in pattern.candidates

    def dead_by(rank: int) -> int:
        return sum(bit for bit, low, high in bounds if low < high and rank <= high <= END)

    options = []
    if all(high == low for _, low, high in bounds if low == earliest):
        timed = sum(bit for bit, low, _ in bounds if low == earliest)
        last = earliest == END and pattern.outcome == "failed" and not fatal_is_untimed
        explains = timed | dead_by(earliest)
        options.append(
            _Option(Cell(earliest, earliest), last, False, explains, timed, last and candidate)
        )
    if earliest < END:
        start = earliest
        for stop in sorted({END, *(high for _, _, high in bounds if earliest < high < END)}):
            options.append(_Option(Cell(start, stop), False, False, dead_by(stop)))
            start = stop
        if fatal_is_untimed and candidate:
            options.append(_Option(Cell(END, END), True, False, dead_by(END), fatal=True))
    options.append(_Option(Cell(END, NEVER), True, True, 0))
    return options


def _search(structure: Structure, pattern: Pattern, fatal_is_untimed: bool) -> Diagram | None:
    nodes, root = structure.bdd.nodes, structure.of_causes
    first: _State = (
        TRUE if pattern.outcome == "failed_by_end" else root,
        FALSE if pattern.outcome == "working" else root,
        0,
        pattern.outcome != "failed",
    )
    states = {first: 0}
    layers: list[list[list[tuple[Cell, int]]]] = []
    steps = 0
    for level, cause in enumerate(structure.order):
        options = _options(structure, pattern, cause, fatal_is_untimed)
        # A component's own cause comes last of those that hit it, so its death is settled here.
        due = 1 << cause if cause < len(pattern.upper) and pattern.upper[cause] != NEVER else 0
        following: dict[_State, int] = {}
        layer = []
        for before, after, explained, struck in states:
            befores = nodes[before][1:] if nodes[before][0] == level else (before, before)
            afters = nodes[after][1:] if nodes[after][0] == level else (after, after)
            edges = []
            for cell, alive_before, alive_after, explains, timed, fatal in options:
                works, fails = befores[alive_before], afters[alive_after]
                if works == FALSE or fails == TRUE or due & ~(explained | explains):
                    continue
                if timed and not timed & ~explained:
                    continue
                if (
                    fatal_is_untimed
                    and (struck or fatal)
                    and (works == fails or (struck and fatal))
                ):
                    continue
                state = (works, fails, (explained | explains) & ~due, struck or fatal)
                edges.append((cell, following.setdefault(state, len(following))))
            layer.append(edges)
        layers.append(layer)
        states = following
        steps += len(states)
        if steps > limits.MAX_DIAGRAM_STEPS:
            raise too_large()
    levels = _reduce(layers, [state[3] for state in states])
    return None if levels is None else _factorise(structure, levels, fatal_is_untimed)


_Edges = tuple[tuple[Cell, int], ...]


def _reduce(
    layers: list[list[list[tuple[Cell, int]]]], accepted: list[bool]
) -> list[dict[int, _Edges]] | None:
    """Drop dead ends and needless strikes, join touching cells, and share equal nodes."""
    below: list[tuple[int, int] | None] = [(0, 0) if ok else None for ok in accepted]
    reduced: list[list[_Edges]] = []
    for layer in reversed(layers):
        unique: dict[_Edges, int] = {}
        here: list[tuple[int, int] | None] = []
        for edges in layer:
            fewest, kept = NEVER, list[tuple[Cell, int]]()
            for cell, state in edges:
                found = below[state]
                if found is None:
                    continue
                exact = cell.start == cell.stop
                strikes, child = found[0] + exact, found[1]
                if strikes < fewest:
                    fewest, kept = strikes, [(cell, child)]
                elif strikes == fewest:
                    last, last_child = kept[-1]
                    if last_child == child and last.start < last.stop == cell.start < cell.stop:
                        kept[-1] = (Cell(last.start, cell.stop), child)
                    else:
                        kept.append((cell, child))
            here.append((fewest, unique.setdefault(tuple(kept), len(unique))) if kept else None)
        reduced.append(list(unique))
        below = here
    if below[0] is None:
        return None
    levels, reached = [], {below[0][1]}
    for listed in reversed(reduced):
        levels.append({node: listed[node] for node in sorted(reached)})
        reached = {child for edges in levels[-1].values() for _, child in edges}
    return levels


def _factorise(
    structure: Structure, levels: list[dict[int, _Edges]], fatal_is_untimed: bool
) -> Diagram:
    """Cut where all paths meet, and take out each cause that is in one cell on all paths."""
    factors: list[tuple[Node, ...]] = []
    growing: list[Node] = []
    position = {0: DONE}
    for cause, level in zip(reversed(structure.order), reversed(levels), strict=True):
        cells = {cell for edges in level.values() for cell, _ in edges}
        if len(cells) == 1:
            (cell,) = cells
            if cell != (ORIGIN, NEVER):
                factors.append((Node(cause, ((cell, DONE),)),))
            position = {node: position[edges[0][1]] for node, edges in level.items()}
            continue
        start = len(growing)
        for edges in level.values():
            growing.append(Node(cause, tuple((cell, position[child]) for cell, child in edges)))
        position = {node: start + i for i, node in enumerate(level)}
        if len(level) == 1:
            factors.append(tuple(growing))
            growing, position = [], dict.fromkeys(level, DONE)

    strikes = []
    for factor in factors:
        at = len(factor) - 1
        while at != DONE:
            cause, ((cell, at), *_) = factor[at]
            if cell.start == cell.stop:
                strikes.append((cause, cell.start))
    return Diagram(tuple(reversed(factors)), tuple(strikes), fatal_is_untimed)
