"""From files and DataFrames to records: sources give a table, a layout gives it meaning."""
