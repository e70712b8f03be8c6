"""Formulas over the records' other columns, which act on the time scale."""
