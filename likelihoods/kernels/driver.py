"""Runs a whole plan."""

import math

from . import layout
from .blocks import block_of, evaluate
from .hazards import EXPONENTIAL, TABULATED, WEIBULL, in_range
from .layout import BY_ROW, PULLBACK, TOTAL, Context
from .quadrature import integrate
from .simd import LANES, Pointer, aligned, at, compiled, fma, load, spread, store, total


@compiled
def _prepare(context: Context, causes: int, rows: int, mode: int, by_row: Pointer) -> bool:
    """Whether all parameters are in range. For `BY_ROW`, rows where they are not become -inf."""
    sound = True
    for j in range(causes):
        cause = at(context.causes, j * layout.CAUSE_SIZE)
        family = cause[layout.FAMILY]
        if family == TABULATED:
            continue
        first, second = (
            at(context.theta, cause[layout.FIRST]),
            at(context.theta, cause[layout.SECOND]),
        )
        steps = cause[layout.FIRST_STEP], cause[layout.SECOND_STEP]
        if steps[0] or steps[1] or not in_range(family, first[0], second[0]):
            for row in range(rows):
                if not in_range(family, first[row * steps[0]], second[row * steps[1]]):
                    sound = False
                    if mode == BY_ROW:
                        by_row[row] = -math.inf
        elif family in (EXPONENTIAL, WEIBULL):
            context.log_scales[j] = (
                math.log(second[0]) if family == WEIBULL else -math.log(first[0])
            )
    return sound


@compiled
def _run_group(
    context: Context,
    ints: Pointer,
    floats: Pointer,
    group: Pointer,
    mode: int,
    by_row: Pointer,
    fast: bool,
) -> float:
    summed = spread(0.0)
    terms, width = group[layout.TERMS], group[layout.WIDTH]
    for first in range(0, terms, width):
        block = block_of(ints, floats, group, first, min(width, terms - first))
        weights = at(block.columns, layout.WEIGHT_COLUMN * block.stride)
        for i in range(0, block.lanes, LANES):
            store(context.weight, i, load(weights, i))
        if mode == PULLBACK:
            for i in range(block.terms):
                context.weight[i] *= by_row[block.rows[i]]
        evaluate(context, block, mode != BY_ROW, fast)
        if mode == BY_ROW:
            for i in range(block.terms):
                by_row[block.rows[i]] += weights[i] * context.result[i]
        for i in range(0, block.lanes, LANES):
            summed = fma(load(weights, i), load(context.result, i), summed)
    return total(summed)


@compiled
def run(
    mode: int,
    fast: bool,
    ints: Pointer,
    floats: Pointer,
    theta: Pointer,
    by_row: Pointer,
    gradient: Pointer,
    workspace: Pointer,
) -> float:
    """The log-likelihood of all rows.

    `BY_ROW` adds each row's to `by_row`. `TOTAL` adds the gradient of their sum to `gradient`, and
    `PULLBACK` that of their sum weighted by `by_row`. Without `fast`, all is done in log space.
    """
    result = aligned(workspace)
    registers, space = at(result, 2 * layout.MAX_WIDTH), ints[layout.REGISTER_SPACE]
    log_scales = at(registers, 3 * space)
    context = Context(
        at(ints, layout.HEADER_SIZE),
        theta,
        gradient,
        log_scales,
        result,
        at(result, layout.MAX_WIDTH),
        registers,
        at(registers, space),
        at(registers, 2 * space),
    )
    sound = _prepare(context, ints[layout.CAUSES], ints[layout.ROWS], mode, by_row)
    if not sound and mode == TOTAL:
        return -math.inf
    fast = fast and sound

    section = at(ints, ints[layout.SUM_SECTION if mode == TOTAL else layout.ROW_SECTION])
    summed = 0.0
    for g in range(section[layout.GROUPS]):
        group = at(ints, ints[section[layout.GROUP_LIST] + g])
        summed += _run_group(context, ints, floats, group, mode, by_row, fast)

    # Each row's pieces run from its entry in this list to the next row's.
    starts, scratch = at(ints, section[layout.INTEGRAL_LIST]), at(log_scales, ints[layout.CAUSES])
    splits = layout.MAX_SPLITS * section[layout.ADAPTIVE]
    for k in range(section[layout.INTEGRALS]):
        pieces, count = at(ints, starts[k]), (starts[k + 1] - starts[k]) // 2
        group = at(ints, pieces[0])
        row = ints[group[layout.ROW_LIST] + pieces[1]]
        systems = floats[group[layout.COLUMNS] + pieces[1]]
        weight = systems * by_row[row] if mode == PULLBACK else systems * (mode == TOTAL)
        value = integrate(context, ints, floats, pieces, count, scratch, splits, weight, fast)
        summed += systems * value
        if mode == BY_ROW:
            by_row[row] += systems * value

    # NaN here is a user's family out of range, or an entry that no system can survive to.
    if mode == BY_ROW:
        for row in range(ints[layout.ROWS]):
            if not by_row[row] < math.inf:
                by_row[row] = -math.inf
    return summed if sound and summed < math.inf else -math.inf
