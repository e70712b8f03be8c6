"""A structure function as a list of threshold gates."""

from collections.abc import Sequence
from typing import NamedTuple

from .names import as_name


class Gate(NamedTuple):
    """Works when at least `needed` of its inputs work.

    An input is a component's name, or the position of an earlier gate. The last gate of a list is
    the system.
    """

    needed: int
    inputs: tuple[str | int, ...]


def checked_gates(gates: Sequence[tuple[int, Sequence[str | int]]]) -> tuple[Gate, ...]:
    """The list as `Gate`s, refused unless each is well formed and looks only backwards."""
    if not gates:
        raise ValueError("a system needs at least one component")
    checked = []
    for position, (needed, inputs) in enumerate(gates):
        if not inputs:
            raise ValueError("a system, and each of its gates, needs at least one component")
        if needed != int(needed) or not 1 <= needed <= len(inputs):
            raise ValueError(f"k must be a whole number from 1 to {len(inputs)}, not {needed}")
        if any(isinstance(item, int) and not 0 <= item < position for item in inputs):
            raise ValueError(f"gate {position} refers to a gate that does not come before it")
        items = tuple(item if isinstance(item, int) else as_name(item) for item in inputs)
        checked.append(Gate(int(needed), items))
    return tuple(checked)


def components_of(gates: Sequence[Gate]) -> tuple[str, ...]:
    """Components in depth-first order, which keeps neighbours close in a decision diagram."""
    seen: dict[str | int, None] = {}
    stack: list[str | int] = list(range(len(gates)))
    while stack:
        item = stack.pop()
        if item not in seen:
            seen[item] = None
            if isinstance(item, int):
                stack.extend(reversed(gates[item].inputs))
    return tuple(item for item in seen if isinstance(item, str))
