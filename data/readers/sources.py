"""A table from a DataFrame or a file."""

from os import PathLike

import numpy as np
import pandas as pd

from .table import Column, Table

Source = str | PathLike[str] | pd.DataFrame


def load_table(source: Source) -> Table:
    if isinstance(source, pd.DataFrame):
        columns = [Column(label, cells.reset_index(drop=True)) for label, cells in source.items()]
        return Table(columns, np.arange(1, len(source) + 1), "row")
    frame = pd.read_csv(source, dtype=str, keep_default_na=False, skip_blank_lines=False)
    columns = [Column(label, cells) for label, cells in frame.items()]
    return Table(columns, np.arange(2, len(frame) + 2), "line", from_file=True)
