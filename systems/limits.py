"""Sizes past which a system is refused, so that no input can exhaust time or memory."""

MAX_CAUSES = 5_000
MAX_SHOCK_MEMBERS = 500_000  # over all shocks
MAX_NESTING = 200
MAX_EXPRESSION_LENGTH = 1_000_000
MAX_DIAGRAM_STEPS = 2_000_000
MAX_LISTED_SETS = 1_000_000
MAX_LISTED_MEMBERS = 10_000_000  # over all the sets of one list
MAX_FAULT_TREE_BYTES = 20_000_000
