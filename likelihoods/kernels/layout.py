"""How a plan lies in its two flat arrays, one of integers and one of floats.

Two arrays, and not many, let one compiled graph serve any system and any records.
"""

from typing import NamedTuple

from .hazards import TABULATED
from .simd import Pointer, at, inlined

# What a call computes.
BY_ROW, PULLBACK, TOTAL = range(3)

# The integers open with this header. The summed section may merge rows; the other may not.
PARAMETERS, ROWS, WORKSPACE, CAUSES, REGISTER_SPACE, ROW_SECTION, SUM_SECTION = range(7)
HEADER_SIZE = 7

# Then, for each cause: its family, and where each parameter is, with a step of 1 if it is per row.
FAMILY, FIRST, FIRST_STEP, SECOND, SECOND_STEP = range(5)
CAUSE_SIZE = 5

# A section: how many groups, where they are, and the same for rows that need quadrature.
GROUPS, GROUP_LIST, INTEGRALS, INTEGRAL_LIST, ADAPTIVE = range(5)

# A group: terms that share a program. Its floats are columns of STRIDE items each.
PROGRAM, LENGTH, REGISTERS, WIDTH, TERMS, STRIDE, COLUMNS, COLUMN_COUNT, ROW_LIST = range(9)

# The columns: a term's weight in the sum, and a constant to add to its log. Then log t and t for
# each slot, and then masks. A panel of quadrature has its span in log t as its last column.
WEIGHT_COLUMN, OFFSET_COLUMN, TIME_COLUMNS = range(3)

# An instruction has an opcode, the first register it writes, and operands.
OPCODE, OUT = range(2)
INSTRUCTION_SIZE = 11

# POWER_LAW and CURVE write H and t h of a cause at one time. If SURVIVES, they subtract H from the
# result. POWER_LAW is the Weibull or exponential case with parameters common to all rows. CURVE
# keeps four derivatives in the next registers.
# DECAY writes exp(-D) and 1 - exp(-D), where D is H in register B less H in register A, if A >= 0.
# MULTIPLY and ADD combine A and B. LOG adds the log of A to the result.
POWER_LAW, CURVE, DECAY, MULTIPLY, ADD, LOG = range(6)
CAUSE, TIME, SURVIVES, MASK, TABLE = range(2, 7)
A, B, A_TIME, B_TIME = range(2, 6)

# For the fast gradient: where the adjoints of the two outputs are, and those of A and B so far.
# Register ZERO stands for one that nothing has added to, so that none needs clearing. Where ADD
# would only copy an adjoint it does nothing, and its operand's is read from the original.
ADJOINT, NEXT_ADJOINT, A_SO_FAR, B_SO_FAR = range(7, 11)
ZERO = 0

MAX_WIDTH = 256
PANEL_LANES = 16
MAX_SPLITS = 200
PANEL_SIZE = 5


class Context(NamedTuple):
    """What every block of one call shares."""

    causes: Pointer
    theta: Pointer
    gradient: Pointer
    log_scales: Pointer
    result: Pointer  # for each lane, the log-likelihood of its term
    weight: Pointer  # for each lane, what its gradient counts for
    registers: Pointer
    adjoints: Pointer
    logs: Pointer  # registers and adjoints of the one term being done in log space


class Block(NamedTuple):
    """Consecutive terms of a group, one to a lane. Lanes past `terms` are padding."""

    program: Pointer
    length: int
    registers: int
    terms: int
    lanes: int
    columns: Pointer
    stride: int
    rows: Pointer
    row_step: int
    table: int


@inlined
def parameter_places(
    context: Context, block: Block, step: Pointer, lane: int
) -> tuple[int, int, int]:
    """The family of an instruction's cause, and the places of its two parameters for a lane."""
    cause = at(context.causes, step[CAUSE] * CAUSE_SIZE)
    if cause[FAMILY] == TABULATED:
        item = step[TABLE] + block.table + lane
    else:
        item = block.rows[lane * block.row_step]
    first, second = cause[FIRST_STEP] * item, cause[SECOND_STEP] * item
    return cause[FAMILY], cause[FIRST] + first, cause[SECOND] + second
