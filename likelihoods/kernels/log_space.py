"""A program run for one term with every register held as a log. Slow, and never underflows."""

import math

from . import layout
from .hazards import Curve, curve, log1mexp, logaddexp
from .layout import ADD, CURVE, DECAY, MULTIPLY, OPCODE, OUT, A, B, Block, Context, parameter_places
from .simd import Pointer, at, compiled

# Below this relative change in H, subtracting one H from another loses more than 1e-10.
NARROW = 1e-5


@compiled
def curve_at(context: Context, block: Block, step: Pointer, lane: int) -> Curve:
    family, first, second = parameter_places(context, block, step, lane)
    times = at(block.columns, step[layout.TIME] * block.stride + lane)
    return curve(family, times[block.stride], times[0], context.theta[first], context.theta[second])


@compiled
def _increase(logs: Pointer, block: Block, step: Pointer, lane: int) -> tuple[float, bool]:
    """The log of the hazard gathered between two times, and whether by the trapezoid rule."""
    a, b = step[A], step[B]
    if a < 0 or logs[a] == -math.inf or logs[b] == math.inf:
        return logs[b], False
    if logs[b] - logs[a] < NARROW:
        start = block.columns[(step[layout.A_TIME] + 1) * block.stride + lane]
        stop = block.columns[(step[layout.B_TIME] + 1) * block.stride + lane]
        if stop - start < 10 * NARROW * start:
            half_span = 0.5 * math.log1p((stop - start) / start)
            return math.log(half_span) + logaddexp(logs[a + 1], logs[b + 1]), True
        if logs[b] <= logs[a]:
            return -math.inf, False
    return logs[b] + log1mexp(logs[a] - logs[b]), False


@compiled
def forward(context: Context, block: Block, lane: int) -> float:
    logs = context.logs
    result = block.columns[layout.OFFSET_COLUMN * block.stride + lane]
    for position in range(block.length):
        step = at(block.program, position * layout.INSTRUCTION_SIZE)
        opcode, out = step[OPCODE], step[OUT]
        if opcode <= CURVE:
            logs[out], logs[out + 1] = curve_at(context, block, step, lane)[:2]
            if step[layout.MASK] and not block.columns[step[layout.MASK] * block.stride + lane]:
                logs[out + 1] = -math.inf
            if step[layout.SURVIVES]:
                result -= math.exp(logs[out])
        elif opcode == DECAY:
            log_increase = _increase(logs, block, step, lane)[0]
            logs[out] = -math.exp(log_increase)
            logs[out + 1] = log_increase if log_increase < -40 else log1mexp(logs[out])
        elif opcode == MULTIPLY:
            logs[out] = logs[step[A]] + logs[step[B]]
        elif opcode == ADD:
            logs[out] = logaddexp(logs[step[A]], logs[step[B]])
        else:
            result += logs[step[A]]
    return result


@compiled
def backward(context: Context, block: Block, lane: int, weight: float) -> None:
    """Add the weighted gradient. It follows `forward` for the same lane, with a finite result."""
    logs, adjoints = context.logs, at(context.logs, block.registers)
    for register in range(block.registers):
        adjoints[register] = 0.0
    for position in range(block.length - 1, -1, -1):
        step = at(block.program, position * layout.INSTRUCTION_SIZE)
        opcode, out, a, b = step[OPCODE], step[OUT], step[A], step[B]
        if opcode <= CURVE:
            if step[layout.SURVIVES]:
                adjoints[out] -= weight * math.exp(logs[out])
            slopes = curve_at(context, block, step, lane)
            _, first, second = parameter_places(context, block, step, lane)
            # A path of probability zero has no say, even where its own slope is infinite.
            if adjoints[out]:
                context.gradient[first] += adjoints[out] * slopes[2]
                context.gradient[second] += adjoints[out] * slopes[3]
            if adjoints[out + 1]:
                context.gradient[first] += adjoints[out + 1] * slopes[4]
                context.gradient[second] += adjoints[out + 1] * slopes[5]
        elif opcode == DECAY:
            _decay_backward(logs, adjoints, block, step, lane)
        elif opcode == MULTIPLY:
            adjoints[a] += adjoints[out]
            adjoints[b] += adjoints[out]
        elif opcode == ADD:
            if adjoints[out]:
                share = 1 / (1 + math.exp(logs[b] - logs[a])), 1 / (1 + math.exp(logs[a] - logs[b]))
                adjoints[a] += adjoints[out] * share[0]
                adjoints[b] += adjoints[out] * share[1]
        else:
            adjoints[a] += weight


@compiled
def _decay_backward(
    logs: Pointer, adjoints: Pointer, block: Block, step: Pointer, lane: int
) -> None:
    out, a, b = step[OUT], step[A], step[B]
    log_increase, trapezoid = _increase(logs, block, step, lane)
    if not math.isfinite(log_increase):
        return
    slope = adjoints[out + 1] * math.exp(log_increase + logs[out] - logs[out + 1])
    if adjoints[out]:
        slope += adjoints[out] * logs[out]
    if trapezoid:
        both = logaddexp(logs[a + 1], logs[b + 1])
        adjoints[a + 1] += slope * math.exp(logs[a + 1] - both)
        adjoints[b + 1] += slope * math.exp(logs[b + 1] - both)
    else:
        adjoints[b] += slope * math.exp(logs[b] - log_increase)
        if a >= 0:
            adjoints[a] -= slope * math.exp(logs[a] - log_increase)
