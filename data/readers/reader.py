"""The public reader of records."""

from collections.abc import Mapping

from ...systems import System
from ..records import Records
from .layout import find_layout
from .rows import Conventions, read_rows
from .sources import Source, load_table


def read_records(
    path_or_dataframe: Source,
    system: System,
    columns: Mapping[str, str] | None = None,
    flags: str | None = None,
) -> Records:
    """Read and check records of `system` from a CSV file or a DataFrame."""
    table = load_table(path_or_dataframe)
    layout = find_layout(table.columns, system, columns or {}, flags, ())
    if "time" not in layout.roles:
        raise ValueError("the table has no time column. Name it with columns={'time': ...}")
    return read_rows(table, layout, system, Conventions(flags))
