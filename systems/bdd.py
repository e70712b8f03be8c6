"""Reduced ordered binary decision diagrams, in which a variable is true when its part works."""

import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from . import limits

FALSE, TRUE = 0, 1


@contextmanager
def recursion_room(depth: int) -> Iterator[None]:
    """Diagrams recurse once per variable, which may pass Python's default limit."""
    before = sys.getrecursionlimit()
    if depth < 200:
        yield
        return
    sys.setrecursionlimit(before + 3 * depth)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


def too_large() -> ValueError:
    return ValueError(
        f"the decision diagram passes the limit of {limits.MAX_DIAGRAM_STEPS:,} steps. Its size "
        "depends on the order in which components are first named: name neighbours together, or "
        "replace a subsystem by one component"
    )


class BDD:
    """A store of diagrams over `size` variables. A node is an integer, larger than its children."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.nodes: list[tuple[int, int, int]] = [(size, FALSE, FALSE), (size, TRUE, TRUE)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._computed: dict[tuple[int, int, int], int] = {}
        self._spent = 0

    def spend(self, steps: int) -> None:
        """Count work that leaves no trace among the computed results, before it is done."""
        self._spent += steps
        if self._spent > limits.MAX_DIAGRAM_STEPS:
            self.forget()
            raise too_large()

    def node(self, level: int, dead: int, alive: int) -> int:
        if dead == alive:
            return dead
        key = (level, dead, alive)
        found = self._unique.get(key)
        if found is None:
            found = self._unique[key] = len(self.nodes)
            self.nodes.append(key)
        return found

    def variable(self, level: int) -> int:
        return self.node(level, FALSE, TRUE)

    def branches(self, node: int, level: int) -> tuple[int, int]:
        """The function with the variable at `level` dead, and with it alive."""
        own, dead, alive = self.nodes[node]
        return (dead, alive) if own == level else (node, node)

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        """If-then-else, from which every other operation is made."""
        if condition == TRUE or then == otherwise:
            return then
        if condition == FALSE:
            return otherwise
        if then == TRUE and otherwise == FALSE:
            return condition
        key = (condition, then, otherwise)
        found = self._computed.get(key)
        if found is None:
            if len(self._computed) > limits.MAX_DIAGRAM_STEPS:
                self.forget()
                raise too_large()
            nodes = self.nodes
            (c, c0, c1), (t, t0, t1), (o, o0, o1) = nodes[condition], nodes[then], nodes[otherwise]
            level = min(c, t, o)
            if c != level:
                c0 = c1 = condition
            if t != level:
                t0 = t1 = then
            if o != level:
                o0 = o1 = otherwise
            found = self.node(level, self.choose(c0, t0, o0), self.choose(c1, t1, o1))
            self._computed[key] = found
        return found

    def forget(self) -> None:
        """Free the memory of past operations, and with it their count against the limit."""
        self._computed.clear()
        self._spent = 0

    def at_least(self, needed: int, inputs: Sequence[int]) -> int:
        self.spend(needed * (len(inputs) - needed + 1))
        # reached[k] says that k of the inputs so far work. Deepest first keeps each step short.
        reached = [TRUE] + [FALSE] * needed
        ordered = sorted(inputs, key=lambda node: -self.nodes[node][0])
        for done, item in enumerate(ordered, start=1):
            for k in range(min(done, needed), max(0, needed - len(inputs) + done - 1), -1):
                reached[k] = self.choose(item, reached[k - 1], reached[k])
        return reached[needed]

    def descendants(self, root: int) -> list[int]:
        """The inner nodes of a function, children first."""
        seen, stack = {FALSE, TRUE}, [root]
        while stack:
            node = stack.pop()
            if node not in seen:
                seen.add(node)
                stack += self.nodes[node][1:]
        return sorted(seen)[2:]

    def support(self, root: int) -> set[int]:
        return {self.nodes[node][0] for node in self.descendants(root)}

    def restrict(self, root: int, alive: Mapping[int, bool]) -> int:
        result = {FALSE: FALSE, TRUE: TRUE}
        for node in self.descendants(root):
            level, *children = self.nodes[node]
            if level in alive:
                result[node] = result[children[alive[level]]]
            else:
                result[node] = self.node(level, result[children[0]], result[children[1]])
        return result[root]

    def holds(self, root: int, dead: Collection[int]) -> bool:
        while root > TRUE:
            level, low, high = self.nodes[root]
            root = low if level in dead else high
        return root == TRUE
