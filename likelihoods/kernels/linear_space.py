"""A program run on a block of terms at once, multiplying plain probabilities. The fast path.

A lane that leaves the safe range is poisoned with NaN, which reaches its result, and is done again
in log space. In the safe range an underflow is under 1e-300 and is multiplied only by hazards under
1e10, so it cannot show beside a factor over `_LOWEST`.
"""

import math

from . import layout
from .elementary import exp_and_complement, exp_below, log
from .hazards import WEIBULL
from .layout import (
    ADD,
    CURVE,
    DECAY,
    MULTIPLY,
    OPCODE,
    OUT,
    POWER_LAW,
    ZERO,
    A,
    B,
    Block,
    Context,
    parameter_places,
)
from .log_space import NARROW, curve_at
from .simd import (
    LANES,
    Lanes,
    Pointer,
    add_to,
    at,
    compiled,
    fma,
    if_less,
    inlined,
    load,
    nan_to_zero,
    spread,
    store,
    total,
)

_LOWEST, _LOG_HIGHEST = 1e-140, math.log(1e8)


@inlined
def _power_law(context: Context, step: Pointer) -> tuple[Pointer, float, float]:
    """The cause, its shape and its log scale. An exponential has shape 1."""
    cause = at(context.causes, step[layout.CAUSE] * layout.CAUSE_SIZE)
    shape = context.theta[cause[layout.FIRST]] if cause[layout.FAMILY] == WEIBULL else 1.0
    return cause, shape, context.log_scales[step[layout.CAUSE]]


@inlined
def _power_law_forward(context: Context, block: Block, step: Pointer, out: Pointer) -> None:
    _, shape, log_scale = _power_law(context, step)
    log_t = at(block.columns, step[layout.TIME] * block.stride)
    mask = at(block.columns, step[layout.MASK] * block.stride)
    masked, survives = step[layout.MASK], step[layout.SURVIVES]
    limit = _LOG_HIGHEST if shape < 100 else _LOG_HIGHEST - math.log(shape)
    for i in range(0, block.lanes, LANES):
        cumulative = exp_below(shape * (load(log_t, i) - log_scale), limit)
        store(out, i, cumulative)
        rate = shape * cumulative
        store(out, block.lanes + i, rate * load(mask, i) if masked else rate)
        if survives:
            store(context.result, i, load(context.result, i) - cumulative)


@inlined
def _guarded_log(x: Lanes) -> Lanes:
    x = if_less(x, 1 / _LOWEST, x, math.nan)
    return if_less(_LOWEST, x, log(x), math.nan)


@compiled
def _power_law_curves(
    context: Context, block: Block, step: Pointer, out: Pointer, weibull: bool
) -> None:
    """`hazards.curve` over lanes, for a Weibull or exponential with parameters by row."""
    lanes, log_t = block.lanes, at(block.columns, step[layout.TIME] * block.stride)
    for i in range(lanes):
        _, first, second = parameter_places(context, block, step, min(i, block.terms - 1))
        out[i], out[lanes + i] = context.theta[first], context.theta[second]
    for i in range(0, lanes, LANES):
        age = load(log_t, i)
        if weibull:
            shape, scale = load(out, i), load(out, lanes + i)
            age = age - _guarded_log(scale)
            z, by_scale = shape * age, (0.0 - shape) / scale
            curves = z, _guarded_log(shape) + z, age, by_scale, age + 1.0 / shape, by_scale
        else:
            z, by_rate = age + _guarded_log(load(out, i)), 1.0 / load(out, i)
            curves = z, z, by_rate, spread(0.0), by_rate, spread(0.0)
        for k in range(6):
            store(out, k * lanes + i, curves[k])


@compiled
def _curve_forward(context: Context, block: Block, step: Pointer, out: Pointer) -> None:
    lanes, mask = block.lanes, at(block.columns, step[layout.MASK] * block.stride)
    family = context.causes[step[layout.CAUSE] * layout.CAUSE_SIZE + layout.FAMILY]
    if family <= WEIBULL:
        _power_law_curves(context, block, step, out, family == WEIBULL)
    else:
        for i in range(block.terms):
            values = curve_at(context, block, step, i)
            for k in range(6):
                out[k * lanes + i] = values[k]
    for i in range(block.terms, lanes):
        out[i] = out[lanes + i] = 0.0
    for i in range(0, lanes, LANES):
        cumulative = exp_below(load(out, i), _LOG_HIGHEST)
        rate = exp_below(load(out, lanes + i), _LOG_HIGHEST)
        poison = if_less(cumulative + rate, math.inf, 1.0, math.nan)
        store(out, i, cumulative * poison)
        store(out, lanes + i, rate * poison * load(mask, i) if step[layout.MASK] else rate * poison)
        if step[layout.SURVIVES]:
            store(context.result, i, load(context.result, i) - cumulative * poison)


@compiled
def forward(context: Context, block: Block) -> None:
    """Put each lane's log-likelihood, or NaN, in `context.result`."""
    lanes, registers, result = block.lanes, context.registers, context.result
    for i in range(0, lanes, LANES):
        store(result, i, load(block.columns, layout.OFFSET_COLUMN * block.stride + i))
    for position in range(block.length):
        step = at(block.program, position * layout.INSTRUCTION_SIZE)
        opcode, out = step[OPCODE], at(registers, step[OUT] * lanes)
        a, b = at(registers, step[A] * lanes), at(registers, step[B] * lanes)
        if opcode == POWER_LAW:
            _power_law_forward(context, block, step, out)
        elif opcode == CURVE:
            _curve_forward(context, block, step, out)
        elif opcode == DECAY:
            from_origin = step[A] < 0
            for i in range(0, lanes, LANES):
                increase = load(b, i)
                if not from_origin:
                    increase = increase - load(a, i)
                    increase = if_less(increase, NARROW * load(b, i), math.nan, increase)
                survives, fails = exp_and_complement(0.0 - increase)
                store(out, i, survives)
                store(out, lanes + i, fails)
        elif opcode == MULTIPLY:
            for i in range(0, lanes, LANES):
                store(out, i, load(a, i) * load(b, i))
        elif opcode == ADD:
            for i in range(0, lanes, LANES):
                store(out, i, load(a, i) + load(b, i))
        else:
            for i in range(0, lanes, LANES):
                add_to(result, i, _guarded_log(load(a, i)))


@inlined
def _power_law_backward(
    context: Context, block: Block, step: Pointer, out: Pointer, adjoint: Pointer, of_rate: Pointer
) -> None:
    cause, shape, log_scale = _power_law(context, step)
    log_t = at(block.columns, step[layout.TIME] * block.stride)
    lanes, survives = block.lanes, step[layout.SURVIVES]
    by_log, by_shape = spread(0.0), spread(0.0)
    for i in range(0, lanes, LANES):
        slope = load(adjoint, i) - load(context.weight, i) if survives else load(adjoint, i)
        through_rate = load(of_rate, i) * load(out, lanes + i)
        through_both = fma(slope, load(out, i), through_rate)
        by_log = by_log + nan_to_zero(through_both)
        age = load(log_t, i) - log_scale
        by_shape = by_shape + nan_to_zero(fma(through_rate, 1 / shape, through_both * age))
    first, second = cause[layout.FIRST], cause[layout.SECOND]
    if cause[layout.FAMILY] == WEIBULL:
        context.gradient[first] += total(by_shape)
        context.gradient[second] -= total(by_log) * shape / context.theta[second]
    else:
        context.gradient[first] += total(by_log) / context.theta[first]


@compiled
def _curve_backward(
    context: Context, block: Block, step: Pointer, out: Pointer, adjoint: Pointer, of_rate: Pointer
) -> None:
    lanes = block.lanes
    for i in range(block.terms):
        if not math.isnan(context.weight[i]):
            by_log = (adjoint[i] - step[layout.SURVIVES] * context.weight[i]) * out[i]
            by_rate = of_rate[i] * out[lanes + i]
            _, first, second = parameter_places(context, block, step, i)
            context.gradient[first] += by_log * out[2 * lanes + i] + by_rate * out[4 * lanes + i]
            context.gradient[second] += by_log * out[3 * lanes + i] + by_rate * out[5 * lanes + i]


@compiled
def backward(context: Context, block: Block) -> None:
    """Add each lane's gradient times its weight. A weight of NaN leaves the lane out."""
    lanes, registers, adjoints = block.lanes, context.registers, context.adjoints
    for i in range(0, lanes, LANES):
        store(adjoints, ZERO * lanes + i, spread(0.0))
    for position in range(block.length - 1, -1, -1):
        step = at(block.program, position * layout.INSTRUCTION_SIZE)
        opcode, out = step[OPCODE], at(registers, step[OUT] * lanes)
        adjoint = at(adjoints, step[layout.ADJOINT] * lanes)
        next_adjoint = at(adjoints, step[layout.NEXT_ADJOINT] * lanes)
        a, to_a = at(registers, step[A] * lanes), at(adjoints, step[A] * lanes)
        b, to_b = at(registers, step[B] * lanes), at(adjoints, step[B] * lanes)
        a_so_far = at(adjoints, step[layout.A_SO_FAR] * lanes)
        b_so_far = at(adjoints, step[layout.B_SO_FAR] * lanes)
        if opcode == POWER_LAW:
            _power_law_backward(context, block, step, out, adjoint, next_adjoint)
        elif opcode == CURVE:
            _curve_backward(context, block, step, out, adjoint, next_adjoint)
        elif opcode == DECAY:
            from_origin = step[A] < 0
            for i in range(0, lanes, LANES):
                slope = (load(next_adjoint, i) - load(adjoint, i)) * load(out, i)
                if not from_origin:
                    store(to_a, i, load(a_so_far, i) - slope)
                store(to_b, i, load(b_so_far, i) + slope)
        elif opcode == MULTIPLY:
            for i in range(0, lanes, LANES):
                slope = load(adjoint, i)
                store(to_a, i, fma(slope, load(b, i), load(a_so_far, i)))
                store(to_b, i, fma(slope, load(a, i), load(b_so_far, i)))
        elif opcode == ADD:
            for i in range(0, lanes * (step[layout.A_SO_FAR] != ZERO), LANES):
                store(to_a, i, load(a_so_far, i) + load(adjoint, i))
            for i in range(0, lanes * (step[layout.B_SO_FAR] != ZERO), LANES):
                store(to_b, i, load(b_so_far, i) + load(adjoint, i))
        else:
            for i in range(0, lanes, LANES):
                store(to_a, i, load(a_so_far, i) + load(context.weight, i) / load(a, i))
