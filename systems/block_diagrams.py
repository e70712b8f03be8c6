"""Gates from the edges of a reliability block diagram."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter

from . import limits
from .gates import Gate
from .names import Name, as_name, listing

# For each node, the nodes that lead into it and the component that the step needs, if any.
_Arcs = dict[str, list[tuple[str, str | None]]]


def gates_from_edges(edges: Iterable[Sequence[Name]], source: str, sink: str) -> list[Gate]:
    """Gates that work when working components join `source` to `sink`."""
    if source == sink:
        raise ValueError(f"the source and the sink are both {source!r}, so the system cannot fail")
    arcs = _arcs(edges, source, sink)
    try:
        order = list(TopologicalSorter({v: [u for u, _ in arcs[v]] for v in arcs}).static_order())
    except CycleError:
        gates = _from_paths(arcs, source, sink)
    else:
        gates = _from_order(arcs, order, source, sink)
    if not gates:
        raise ValueError(f"no path leads from {source!r} to {sink!r}")
    used = {item for gate in gates for item in gate.inputs}
    named = {part for steps in arcs.values() for _, part in steps if part}
    named |= {u for steps in arcs.values() for u, part in steps if part is None} - {source}
    if stray := sorted(named - used):
        raise ValueError(f"no path from {source!r} to {sink!r} passes through {listing(stray)}")
    return gates


def _arcs(edges: Iterable[Sequence[Name]], source: str, sink: str) -> _Arcs:
    rows = [(edge,) if isinstance(edge, str) else tuple(map(as_name, edge)) for edge in edges]
    if {len(row) for row in rows} not in ({2}, {3}):
        raise ValueError("edges are all (from, to) pairs, or all (node, node, component) triples")
    arcs: _Arcs = defaultdict(list)
    for start, stop, *link in rows:
        if link:
            arcs[start].append((stop, link[0]))
        elif (start, stop) == (source, sink):
            raise ValueError(f"an edge joins {source!r} to {sink!r}, so the system cannot fail")
        arcs[stop].append((start, link[0] if link else None if stop in (source, sink) else stop))
    return dict(arcs)


def _from_order(arcs: _Arcs, order: list[str], source: str, sink: str) -> list[Gate]:
    wanted = {sink}
    for node in reversed(order):
        if node in wanted and node != source:
            wanted.update(start for start, _ in arcs.get(node, []))
    gates: list[Gate] = []
    reached: dict[str, tuple[int, ...]] = {source: ()}
    for node in order:
        steps = [(start, part) for start, part in arcs.get(node, []) if start in reached]
        if node in wanted and node != source and steps:
            for start, part in steps:
                inputs: tuple[str | int, ...] = (*reached[start], *([part] if part else []))
                gates.append(Gate(len(inputs), inputs))
            gates.append(Gate(1, tuple(range(len(gates) - len(steps), len(gates)))))
            reached[node] = (len(gates) - 1,)
    return gates if sink in reached else []


def _from_paths(arcs: _Arcs, source: str, sink: str) -> list[Gate]:
    gates: list[Gate] = []
    # The path so far, backwards from the sink: for each node, the component that led to it.
    path: dict[str, str | None] = {sink: None}
    untried = [iter(arcs.get(sink, []))]
    steps = 0
    while untried:
        steps += 1
        if steps > limits.MAX_DIAGRAM_STEPS:
            raise ValueError(
                f"tracing the paths passes the limit of {limits.MAX_DIAGRAM_STEPS:,} steps"
            )
        start, part = next(untried[-1], (None, None))
        if start is None:
            untried.pop()
            path.popitem()
        elif start == source:
            parts = tuple(name for name in (part, *reversed(path.values())) if name)
            gates.append(Gate(len(parts), parts))
            steps += len(parts)
        elif start not in path:
            path[start] = part
            untried.append(iter(arcs.get(start, [])))
    return [*gates, Gate(1, tuple(range(len(gates))))] if gates else []
