"""One block of terms: the fast path, then log space for the lanes that need it."""

import math

from . import layout, linear_space, log_space
from .layout import Block, Context
from .simd import LANES, Pointer, at, compiled, inlined, load, spread, total


@inlined
def block_of(ints: Pointer, floats: Pointer, group: Pointer, first: int, terms: int) -> Block:
    return Block(
        at(ints, group[layout.PROGRAM]),
        group[layout.LENGTH],
        group[layout.REGISTERS],
        terms,
        (terms + LANES - 1) // LANES * LANES,
        at(floats, group[layout.COLUMNS] + first),
        group[layout.STRIDE],
        at(ints, group[layout.ROW_LIST] + first),
        1,
        first,
    )


@compiled
def evaluate(context: Context, block: Block, differentiate: bool, fast: bool) -> None:
    """Fill `context.result`, and add the gradient weighted by `context.weight`, spoiling that."""
    result, weight = context.result, context.weight
    tripped = not fast
    if fast:
        linear_space.forward(context, block)
        summed = spread(0.0)
        for i in range(0, block.lanes, LANES):
            summed = summed + load(result, i)
        tripped = math.isnan(total(summed))
    if tripped:
        for i in range(block.lanes):
            if not fast or math.isnan(result[i]):
                result[i] = log_space.forward(context, block, i) if i < block.terms else 0.0
                if differentiate and i < block.terms and weight[i] and math.isfinite(result[i]):
                    log_space.backward(context, block, i, weight[i])
                weight[i] = math.nan
    if fast and differentiate:
        linear_space.backward(context, block)
