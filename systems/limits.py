"""Sizes past which a system is refused, so that no input can exhaust time or memory."""

MAX_CAUSES = 5_000
MAX_NESTING = 200
MAX_EXPRESSION_LENGTH = 5_000_000
MAX_DIAGRAM_STEPS = 2_000_000
MAX_LISTED_SETS = 1_000_000
