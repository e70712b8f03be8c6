"""Rows that failed in an interval: adaptive Gauss-Kronrod in log time, summed in log space."""

import math

import numpy as np

from . import layout
from .blocks import evaluate
from .hazards import logaddexp
from .layout import PANEL_LANES, PANEL_SIZE, Block, Context
from .simd import Pointer, at, compiled


def _kronrod_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On (0, 1): the 15 nodes, their weights, and the weights of the Gauss rule among them."""
    gauss, gauss_weights = np.polynomial.legendre.leggauss(7)
    added = np.array(
        [0.2077849550078985, 0.5860872354676911, 0.8648644233597691, 0.9914553711208126]
    )
    nodes = np.sort(np.concatenate([gauss, added, -added]))
    weights = np.linalg.solve(np.polynomial.legendre.legvander(nodes, 14).T, np.eye(15)[0])
    embedded = np.zeros(15)
    embedded[1::2] = gauss_weights / 2
    return (nodes + 1) / 2, weights, embedded


NODES, _WEIGHTS, _GAUSS_WEIGHTS = _kronrod_rule()

# This bounds the 7-point rule's error. The 15-point result that is used is far better.
_TOLERANCE = 1e-7

# A panel: which piece of the row, where it starts in log time, its span, and the logs of its
# integral and error. A span of 0 is a point mass.
_PIECE, _START, _SPAN, _VALUE, _ERROR = range(PANEL_SIZE)


@compiled
def _run(
    context: Context,
    ints: Pointer,
    floats: Pointer,
    pieces: Pointer,
    panel: Pointer,
    columns: Pointer,
    differentiate: bool,
    fast: bool,
) -> None:
    """Evaluate a panel's nodes as the lanes of a block."""
    piece = at(pieces, 2 * int(panel[_PIECE]))
    group, term = at(ints, piece[0]), piece[1]
    source = at(floats, group[layout.COLUMNS] + term)
    for column in range(group[layout.COLUMN_COUNT]):
        for lane in range(PANEL_LANES):
            columns[column * PANEL_LANES + lane] = source[column * group[layout.STRIDE]]
    log_t = at(columns, layout.TIME_COLUMNS * PANEL_LANES)
    t = at(log_t, PANEL_LANES)
    sign = math.copysign(1.0, t[0])
    if panel[_SPAN]:
        for lane in range(len(NODES)):
            log_t[lane] = panel[_START] + panel[_SPAN] * NODES[lane]
            t[lane] = sign * max(math.exp(log_t[lane]), 5e-324)  # nonzero, to keep the sign
    block = Block(
        at(ints, group[layout.PROGRAM]),
        group[layout.LENGTH],
        group[layout.REGISTERS],
        len(NODES) if panel[_SPAN] else 1,
        PANEL_LANES,
        columns,
        PANEL_LANES,
        at(ints, group[layout.ROW_LIST] + term),
        0,
        term * PANEL_LANES,
    )
    evaluate(context, block, differentiate, fast and sign > 0)


@compiled
def _measure(logs: Pointer, panel: Pointer) -> None:
    panel[_VALUE], panel[_ERROR] = logs[0], -math.inf
    if not panel[_SPAN]:
        return
    peak = -math.inf
    for lane in range(len(NODES)):
        peak = logs[lane] if logs[lane] > peak or math.isnan(logs[lane]) else peak
    panel[_VALUE] = peak
    if math.isfinite(peak):
        kronrod = gauss = 0.0
        for lane in range(len(NODES)):
            height = panel[_SPAN] * math.exp(logs[lane] - peak)
            kronrod += _WEIGHTS[lane] * height
            gauss += _GAUSS_WEIGHTS[lane] * height
        panel[_VALUE] = peak + math.log(kronrod)
        panel[_ERROR] = peak + math.log(abs(kronrod - gauss))


@compiled
def integrate(
    context: Context,
    ints: Pointer,
    floats: Pointer,
    pieces: Pointer,
    count: int,
    scratch: Pointer,
    splits: int,
    weight: float,
    fast: bool,
) -> float:
    """The log of the sum of a row's pieces, each a (group, term). Adds `weight` times its slope."""
    columns = at(scratch, (count + splits) * PANEL_SIZE)
    for k in range(count):
        panel, group = at(scratch, k * PANEL_SIZE), at(ints, pieces[2 * k])
        source, stride = at(floats, group[layout.COLUMNS] + pieces[2 * k + 1]), group[layout.STRIDE]
        panel[_PIECE], panel[_SPAN] = k, source[(group[layout.COLUMN_COUNT] - 1) * stride]
        panel[_START] = source[layout.TIME_COLUMNS * stride] - panel[_SPAN]
        _run(context, ints, floats, pieces, panel, columns, False, fast)
        _measure(context.result, panel)

    most = count + splits
    while True:
        value, error, worst = -math.inf, -math.inf, scratch
        for k in range(count):
            panel = at(scratch, k * PANEL_SIZE)
            value, error = logaddexp(value, panel[_VALUE]), logaddexp(error, panel[_ERROR])
            if panel[_ERROR] > worst[_ERROR]:
                worst = panel
        # Far in a tail, rounding in the log density itself sets the accuracy that can be had.
        if count == most or not error - value > math.log(_TOLERANCE + 1e-13 * abs(value)):
            break
        panel = at(scratch, count * PANEL_SIZE)
        worst[_SPAN] /= 2
        panel[_PIECE], panel[_SPAN] = worst[_PIECE], worst[_SPAN]
        panel[_START] = worst[_START] + worst[_SPAN]
        count += 1
        for half in (worst, panel):
            _run(context, ints, floats, pieces, half, columns, False, fast)
            _measure(context.result, half)

    if weight and math.isfinite(value):
        for k in range(count):
            panel = at(scratch, k * PANEL_SIZE)
            if panel[_VALUE] > value - 40:
                _run(context, ints, floats, pieces, panel, columns, False, fast)
                for lane in range(PANEL_LANES):
                    rule = 0.0 if lane else 1.0
                    if panel[_SPAN]:
                        rule = panel[_SPAN] * _WEIGHTS[lane] if lane < len(NODES) else 0.0
                    share = rule * math.exp(context.result[lane] - value) if rule else 0.0
                    context.weight[lane] = weight * share
                _run(context, ints, floats, pieces, panel, columns, True, fast)
    return value
