"""Turns a diagram into a straight-line program for the kernels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..data.terms import TermGroup
from ..systems.histories import DONE, END, NEVER, ORIGIN, Cell, Node
from .kernels import layout

_ONE = -1

# Factors are multiplied, to share one log, until they cover this many causes. More would send
# ordinary rows of large systems to the slow path.
_CAUSES_PER_LOG = 12


class Program(NamedTuple):
    """Instructions as `kernels.layout` describes them, and the causes whose masks they read."""

    steps: list[list[int]]
    registers: int
    masked: list[int]


class _Compiler:
    """Each cause's survival to the start of its earliest cell is taken out, as a term -H of the
    result. Its cells are then probabilities given that survival, and the last is often just 1."""

    def __init__(self, group: TermGroup, power_law: Sequence[bool]) -> None:
        self.group, self.power_law = group, power_law
        self.steps: list[list[int]] = []
        self.registers = layout.ZERO + 1
        self.masked: list[int] = []
        self.known: dict[tuple[int, ...], list[int]] = {}

    def emit(self, opcode: int, outputs: int, *operands: int) -> list[int]:
        key = (opcode, *operands)
        step = self.known.get(key)
        if step is None:
            step = [opcode, self.registers, *operands]
            step += [0] * (layout.INSTRUCTION_SIZE - len(step))
            self.known[key] = step
            self.steps.append(step)
            self.registers += outputs
        return step

    def hazard(self, cause: int, rank: int) -> list[int]:
        column = layout.TIME_COLUMNS + 2 * self.group.slot(cause, rank)
        if self.power_law[cause]:
            return self.emit(layout.POWER_LAW, 2, cause, column)
        return self.emit(layout.CURVE, 6, cause, column)

    def decay(self, cause: int, start: int, stop: int) -> int:
        late = self.hazard(cause, stop)
        early = self.hazard(cause, start) if start != ORIGIN else [-1] * layout.INSTRUCTION_SIZE
        operands = early[layout.OUT], late[layout.OUT], early[layout.TIME], late[layout.TIME]
        return self.emit(layout.DECAY, 2, *operands)[layout.OUT]

    def multiply(self, a: int, b: int) -> int:
        if _ONE in (a, b):
            return max(a, b)
        return self.emit(layout.MULTIPLY, 1, min(a, b), max(a, b))[layout.OUT]

    def cell(self, cause: int, cell: Cell, earliest: int) -> int:
        reached = _ONE if cell.start == earliest else self.decay(cause, earliest, cell.start)
        if cell.stop == NEVER:
            return reached
        if cell.start < cell.stop:
            return self.multiply(reached, self.decay(cause, *cell) + 1)
        step = self.hazard(cause, cell.start)
        if self.group.mask is not None and cell.start == END and not step[layout.MASK]:
            step[layout.MASK] = (
                layout.TIME_COLUMNS + 2 * self.group.times.shape[1] + len(self.masked)
            )
            self.masked.append(cause)
        return self.multiply(reached, step[layout.OUT] + 1)

    def factor(self, nodes: Sequence[Node]) -> tuple[int, int]:
        """The register that holds a factor, and how many causes it covers."""
        earliest: dict[int, int] = {}
        for cause, edges in nodes:
            earliest[cause] = min(edges[0][0].start, earliest.get(cause, NEVER))
        for cause, rank in earliest.items():
            if rank != ORIGIN:
                self.hazard(cause, rank)[layout.SURVIVES] = 1
        values: list[int] = []
        for cause, edges in nodes:
            terms = [
                self.multiply(
                    self.cell(cause, cell, earliest[cause]),
                    _ONE if child == DONE else values[child],
                )
                for cell, child in edges
            ]
            summed = terms[0]
            for term in terms[1:]:
                summed = self.emit(layout.ADD, 1, summed, term)[layout.OUT]
            values.append(summed)
        return values[-1], len(earliest)


def _route_adjoints(steps: list[list[int]]) -> None:
    held: dict[int, int] = defaultdict(lambda: layout.ZERO)
    operands = (layout.A, layout.A_SO_FAR), (layout.B, layout.B_SO_FAR)
    for step in reversed(steps):
        opcode, out = step[layout.OPCODE], step[layout.OUT]
        step[layout.ADJOINT], step[layout.NEXT_ADJOINT] = held[out], held[out + 1]
        if opcode not in (layout.POWER_LAW, layout.CURVE):
            for operand, so_far in operands[: 1 if opcode == layout.LOG else 2]:
                register = step[operand]
                step[so_far] = held[register]
                copied = opcode == layout.ADD and held[register] == layout.ZERO
                held[register] = held[out] if copied else register


def compile_program(group: TermGroup, power_law: Sequence[bool]) -> Program:
    """The program for a group's log-likelihood, with t h in place of each hazard h."""
    compiler = _Compiler(group, power_law)
    product, covered = _ONE, 0
    for nodes in group.diagram.factors:
        value, causes = compiler.factor(nodes)
        if value != _ONE:
            product, covered = compiler.multiply(product, value), covered + causes
        if covered >= _CAUSES_PER_LOG:
            compiler.emit(layout.LOG, 0, product)
            product, covered = _ONE, 0
    if product != _ONE:
        compiler.emit(layout.LOG, 0, product)
    _route_adjoints(compiler.steps)
    return Program(compiler.steps, compiler.registers, compiler.masked)
