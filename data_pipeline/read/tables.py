"""Tables from CSV and Excel files."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from data_pipeline.errors import InputError
from data_pipeline.read.files import FilePath, existing_file

TableSource: TypeAlias = FilePath | pd.DataFrame


def read_table(
    source: TableSource,
    *,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a table, with the `required` and `optional` columns under exactly those names."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(existing_file(source))
    table = table.rename(columns={theirs: ours for ours, theirs in (columns or {}).items()})
    known = {name.lower(): name for name in (*required, *optional)}
    table = table.rename(columns=lambda name: known.get(str(name).lower(), name))
    for name in required:
        if name not in table:
            raise InputError(f"The table has no column '{name}'.")
    return table
