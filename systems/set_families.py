"""Families of sets read off a decision diagram, counted before they are listed."""

from collections.abc import Sequence

from . import limits
from .bdd import BDD, FALSE, TRUE, too_large


class _Families:
    """Zero-suppressed diagrams: node 0 is no set, node 1 is the empty set alone."""

    def __init__(self, size: int) -> None:
        self.nodes = [(size, 0, 0), (size, 1, 1)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._differences: dict[tuple[int, int], int] = {}

    def node(self, level: int, without: int, within: int) -> int:
        if within == 0:
            return without
        key = (level, without, within)
        if key not in self._unique:
            self._unique[key] = len(self.nodes)
            self.nodes.append(key)
        return self._unique[key]

    def difference(self, left: int, right: int) -> int:
        if left in (0, right):
            return 0
        if right == 0:
            return left
        if (left, right) not in self._differences:
            if len(self._differences) > limits.MAX_DIAGRAM_STEPS:
                raise too_large()
            level = min(self.nodes[left][0], self.nodes[right][0])
            l0, l1 = self.nodes[left][1:] if self.nodes[left][0] == level else (left, 0)
            r0, r1 = self.nodes[right][1:] if self.nodes[right][0] == level else (right, 0)
            result = self.node(level, self.difference(l0, r0), self.difference(l1, r1))
            self._differences[left, right] = result
        return self._differences[left, right]

    def listed(self, root: int, what: str) -> list[tuple[int, ...]]:
        counts, sizes = [0, 1], [0, 0]
        for _, without, within in self.nodes[2:]:
            counts.append(counts[without] + counts[within])
            sizes.append(sizes[without] + sizes[within] + counts[within])
        if counts[root] > limits.MAX_LISTED_SETS:
            shown = f"{counts[root]:,}" if counts[root] < 10**18 else "over 10^18"
            raise ValueError(
                f"the system has {shown} {what}, more than the limit of "
                f"{limits.MAX_LISTED_SETS:,} for listing them. Fitting does not need the list"
            )
        if sizes[root] > limits.MAX_LISTED_MEMBERS:
            raise ValueError(
                f"the {what} have {sizes[root]:,} members in all, more than the limit of "
                f"{limits.MAX_LISTED_MEMBERS:,} for listing them. Fitting does not need the list"
            )
        sets: list[tuple[int, ...]] = []
        stack: list[tuple[int, tuple[int, ...]]] = [(root, ())]
        while stack:
            node, members = stack.pop()
            while node > 1:
                level, node, within = self.nodes[node]
                stack.append((within, (*members, level)))
            if node == 1:
                sets.append(members)
        return sorted(sets, key=lambda members: (len(members), members))


def minimal_sets(bdd: BDD, root: int, cuts: bool) -> list[tuple[int, ...]]:
    """The minimal cut sets or path sets of a monotone function, as levels."""
    families = _Families(bdd.size)
    minimal = {FALSE: int(cuts), TRUE: int(not cuts)}
    for node in bdd.descendants(root):
        level, dead, alive = bdd.nodes[node]
        without, within = (alive, dead) if cuts else (dead, alive)
        needing = families.difference(minimal[within], minimal[without])
        minimal[node] = families.node(level, minimal[without], needing)
    return families.listed(minimal[root], f"minimal {'cut' if cuts else 'path'} sets")


def dead_sets(bdd: BDD, root: int, levels: Sequence[int], what: str) -> list[tuple[int, ...]]:
    """Every set of dead variables, among the increasing `levels`, that makes the function true."""
    families = _Families(bdd.size)
    converted: dict[tuple[int, int], int] = {}  # functools.cache would recurse on the C stack

    def convert(node: int, position: int) -> int:
        if node == FALSE or position == len(levels):
            return node
        if (node, position) not in converted:
            if len(converted) > limits.MAX_DIAGRAM_STEPS:
                raise too_large()
            dead, alive = bdd.branches(node, levels[position])
            without, within = convert(alive, position + 1), convert(dead, position + 1)
            converted[node, position] = families.node(levels[position], without, within)
        return converted[node, position]

    return families.listed(convert(root, 0), what)
