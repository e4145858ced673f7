"""Rows on their way from a file to the user, which remember where they stood in it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats
from data_pipeline.errors import InputError, listed, warn
from data_pipeline.read.readings import note
from data_pipeline.read.tables import values
from data_pipeline.read.tables.names import with_standard_names

_SPREADSHEET_ERROR = r"(?i)^#(div/0|value|ref|name|num|null)[!?]$"


@dataclass(frozen=True)
class Records:
    """A table, with the name of its `source` and what to call each row in a message.

    `rows` are a spreadsheet's row numbers, a layer's feature numbers, or the user's own index.
    `named` are the columns that the user named outright, by their role.
    `faults` holds, for each reason to leave rows out, the rows that it applies to.
    `fids` are a GeoPackage's own row numbers, to which a matrix may refer.
    """

    frame: pd.DataFrame
    source: str
    rows: pd.Index
    from_file: bool = False
    is_text: bool = False
    decimal: str | None = None
    decimal_is_given: bool = False
    named: Mapping[str, Hashable] = field(default_factory=dict)
    coordinate_columns: tuple[Hashable, ...] = ()
    faults: dict[str, Bools] = field(default_factory=dict)
    fids: pd.Index | None = None
    rows_in_file: int | None = None

    @property
    def layer(self) -> gpd.GeoDataFrame:
        """The table, once it has geometry."""
        assert isinstance(self.frame, gpd.GeoDataFrame)
        return self.frame

    @property
    def is_valid(self) -> Bools:
        """Mark the rows that have no fault."""
        valid = np.ones(len(self.frame), dtype=bool)
        for rows in self.faults.values():
            valid &= ~rows
        return valid

    def with_fault(self, reason: str, rows: Bools) -> Records:
        """Note a reason to leave some rows out. A row keeps the first reason found."""
        rows = rows & self.is_valid
        return replace(self, faults={**self.faults, reason: rows}) if rows.any() else self

    def without_faults(self, name: str = "bad_rows") -> Records:
        """Leave out the rows that have a fault, and report them in one warning."""
        valid, total = self.is_valid, self.rows_in_file or len(self.frame)
        self.note(rows=total if valid.sum() == total else f"{valid.sum():,} of {total:,}")
        if not self.faults:
            return self
        causes = "; ".join(
            f"{reason} ({self.name_rows(rows)})" for reason, rows in self.faults.items()
        )
        if not valid.any():
            raise InputError(f"No row of {self.source} can be used: {causes}.")
        reasons = np.select([rows[~valid] for rows in self.faults.values()], list(self.faults), "")
        warn(
            f"Left out {(~valid).sum():,} of the {len(valid):,} rows of {self.source}: {causes}.",
            rows=self.report(~valid, reasons),
            name=name,
        )
        kept = replace(self, frame=self.frame[valid], rows=self.rows[valid])
        fids = None if self.fids is None else self.fids[valid]
        return replace(kept, faults={}, fids=fids, rows_in_file=total)

    def note(self, **facts: object) -> None:
        """Add to the record of what the file was read as. A frame in memory has none."""
        if self.from_file:
            note(self.source, **facts)

    def name_rows(self, rows: Bools) -> str:
        """Name some rows for a message: "row 7", or "rows 7, 9"."""
        return f"{'row' if rows.sum() == 1 else 'rows'} {listed(self.rows[rows])}"

    def report(self, rows: Bools, reason: object) -> pd.DataFrame:
        """Tabulate some rows as text, each after its file, its row number and the reason."""
        lead = pd.DataFrame(
            {"file": self.source, "row": self.rows[rows].to_flat_index(), "reason": reason}
        )
        cells = pd.DataFrame(self.frame[rows]).reset_index(drop=True)
        if self.is_text:
            cells = cells.drop(columns="geometry", errors="ignore")
        cells = with_standard_names(cells, lead.columns, {})
        cells = cells.rename(columns={name: f"{name}_in_file" for name in lead.columns})
        for name, column in cells.items():
            is_object = column.dtype.kind == "O" and not isinstance(column.dtype, pd.StringDtype)
            text = (
                column.astype(object).map(str, na_action="ignore")
                if is_object
                else column.astype(str)
            )
            cells[name] = text.where(column.notna())
        return lead.join(cells)

    def numbers(self, column: Hashable) -> Floats:
        """Read a column as numbers, with NaN for the cells that hold none."""
        cells = self.frame[column]
        if pd.api.types.is_numeric_dtype(cells):
            return np.array(cells.to_numpy(dtype=float, na_value=np.nan))
        text = values.as_text(cells)
        return values.parse_numbers(text, self.decimal_for(text, f"column {column!r}"))

    def decimal_for(self, text: values.Text, where: str) -> str:
        """Settle the decimal mark: by the option, by these cells, or by the rest of the table."""
        ambiguous = values.reads_two_ways(text)
        if not ambiguous.any():
            return "."
        mark = (None if self.decimal_is_given else values.decimal_mark([text])) or self.decimal
        if mark is None:
            example = text[int(ambiguous.argmax())].as_py()
            warn(
                f"In {where} of {self.source}, {example} was read as "
                f'{float(example.replace(",", "")):g}. Pass decimal="," if the file has decimal '
                'commas, or decimal="." to confirm.'
            )
        self.note(decimal_mark="comma" if mark == "," else "point")
        return mark or "."

    def typed(self) -> pd.DataFrame:
        """Give the table, with a file's columns of text turned to numbers where they all are."""
        frame = self.frame.copy()
        for column in frame.columns if self.is_text else ():
            if column in self.coordinate_columns:
                axis = self.coordinate_columns.index(column)
                frame[column] = frame.geometry.y if axis else frame.geometry.x
            elif pd.api.types.is_string_dtype(frame[column].dtype):
                frame[column] = self._typed_column(column).set_axis(frame.index)
                values.release_memory()
        return frame

    def _typed_column(self, column: Hashable) -> pd.Series:
        # macOS stores accents apart from their letters.
        text = values.normalised(values.as_text(self.frame[column]), "NFC")
        if values.is_id_column(column):
            return values.parse_ids(text)
        if values.holds_numbers(text):
            numbers = self.numbers(column)
            failed = np.isnan(numbers)
            if failed.any() and (failed := values.matches(text, _SPREADSHEET_ERROR)).any():
                warn(
                    f"Column {column!r} of {self.source} has spreadsheet errors, which were read "
                    f"as blank ({self.name_rows(failed)}). Mend the formulas."
                )
            is_whole = (np.abs(numbers) < 2**53) & (numbers == np.round(numbers))
            return pd.Series(numbers.astype(np.int64) if is_whole.all() else numbers)
        if len(text) and values.matches(text, "(?i)^(true|false)$").all():
            return pd.Series(values.matches(text, "(?i)^true$"))
        return pd.Series(text.to_pandas())
