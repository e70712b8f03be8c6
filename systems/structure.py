"""A system's structure function on a decision diagram, with causes known by position."""

from collections.abc import Sequence

from .bdd import BDD, FALSE, TRUE, recursion_room
from .gates import Gate


class Structure:
    """What the algorithms need of a system.

    Attributes:
        kills: for each cause, the components it kills. Cause i < n is component i's own.
        hits: for each component, the causes that kill it.
        order: the cause at each level of the diagram. A component's own cause follows its shocks.
        of_components: the function "the system works" of the components' states.
        of_causes: the same function of which causes have yet to strike.
        cluster: for each cause, a label shared by all that shocks tie together.
    """

    def __init__(
        self, gates: Sequence[Gate], components: Sequence[str], shocks: Sequence[Sequence[str]]
    ) -> None:
        index = {name: i for i, name in enumerate(components)}
        self.kills: list[tuple[int, ...]] = [(i,) for i in range(len(components))]
        self.kills += [tuple(index[name] for name in shock) for shock in shocks]
        self.hits: list[list[int]] = [[] for _ in components]
        for cause in reversed(range(len(self.kills))):
            for component in self.kills[cause]:
                self.hits[component].append(cause)
        self.order = list(dict.fromkeys(cause for causes in self.hits for cause in causes))
        self.level = {cause: level for level, cause in enumerate(self.order)}
        self.cluster = self._clusters()

        self.bdd = bdd = BDD(len(self.order))
        with recursion_room(bdd.size):
            own = [bdd.variable(self.level[i]) for i in range(len(components))]
            self.of_components = self._build(gates, dict(zip(components, own, strict=True)))
            self.of_causes = self.of_components
            if shocks:
                unhit = [
                    bdd.at_least(len(hits), [bdd.variable(self.level[cause]) for cause in hits])
                    for hits in self.hits
                ]
                self.of_causes = self._build(gates, dict(zip(components, unhit, strict=True)))
        bdd.forget()
        self.relevant = frozenset(self.order[level] for level in bdd.support(self.of_causes))

    def _build(self, gates: Sequence[Gate], leaves: dict[str, int]) -> int:
        built: list[int] = []
        for needed, inputs in gates:
            nodes = [built[item] if isinstance(item, int) else leaves[item] for item in inputs]
            built.append(self.bdd.at_least(needed, nodes))
        return built[-1]

    def _clusters(self) -> list[int]:
        cluster = [-1] * len(self.kills)
        for first in range(len(self.hits)):
            stack = [first]
            while stack:
                cause = stack.pop()
                if cluster[cause] < 0:
                    cluster[cause] = first
                    stack += self.hits[cause] if cause < len(self.hits) else self.kills[cause]
        return cluster

    def works(self, dead: Sequence[int] | set[int]) -> bool:
        """Whether the system works with exactly these components dead."""
        return self.bdd.holds(self.of_components, {self.level[i] for i in dead})

    def fatal_function(self) -> int:
        """True of the dead sets that one cause can complete while the system still works."""
        bdd, nodes = self.bdd, self.bdd.descendants(self.of_components)
        # True where the system works, or would with one more component alive.
        revived = {FALSE: FALSE, TRUE: TRUE}
        for node in nodes:
            level, dead, alive = bdd.nodes[node]
            revived[node] = bdd.node(level, bdd.choose(alive, TRUE, revived[dead]), revived[alive])
        found = revived[self.of_components]
        shocks = self.kills[len(self.hits) :]
        bdd.spend(len(shocks) * len(nodes))
        for killed in shocks:
            levels = sorted((self.level[i] for i in killed), reverse=True)
            all_dead = TRUE
            for level in levels:
                all_dead = bdd.node(level, all_dead, FALSE)
            before = bdd.restrict(self.of_components, dict.fromkeys(levels, True))
            found = bdd.choose(bdd.choose(all_dead, before, FALSE), TRUE, found)
        found = bdd.choose(self.of_components, FALSE, found)
        bdd.forget()
        return found
