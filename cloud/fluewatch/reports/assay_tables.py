"""Reads a laboratory's table of coal assays."""

from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from fluewatch.plant.entries import Assay
from fluewatch.plant.history import SiteHistory
from fluewatch.tables.cells import Column
from fluewatch.tables.problems import invalid_input
from fluewatch.tables.reading import naming_file, read_table
from fluewatch.tables.text import UnreadableFile

_MOST_ROWS = 5000
_CONTENTS = [
    Column("sulphur_percent", ("sulphur", "sulfur", "Sar", "硫分", "收到基硫分"), required=True),
    Column("ash_percent", ("ash", "Aar", "灰分", "收到基灰分")),
    Column("volatile_percent", ("volatile", "Vdaf", "干燥无灰基挥发分")),
]
_COLUMNS = [
    Column("time", ("date", "日期", "时间", "化验日期"), required=True),
    Column("unit", ("机组",)),
    *_CONTENTS,
]


def read_assays(
    path: Path, history: SiteHistory, author: str, now: datetime, sheet: str | None
) -> list[Assay]:
    """All or none. Raises UnreadableFile."""
    table, zone, assays = read_table(path, _COLUMNS, sheet), history.shown_at(now).zone, []
    with naming_file(path):
        if not 0 < len(table.rows) <= _MOST_ROWS:
            raise UnreadableFile(f"it should have 1 to {_MOST_ROWS:,} rows")
        for row in table.rows:
            time, unit = row["time"].datetime(), None if row["unit"].is_empty else row["unit"].text
            if time is None or (time := time.replace(tzinfo=time.tzinfo or zone)) > now:
                raise row["time"].error("should be a date that is not in the future")
            if unit and unit not in (known := history.ids("units")):
                raise row["unit"].error(f"should be empty, or one of {', '.join(sorted(known))}")
            if row["sulphur_percent"].is_empty:
                raise row["sulphur_percent"].error("should have the sulphur, in %")
            fields = {column.key: row[column.key].percent() for column in _CONTENTS}
            about = {"author": author, "time": time, "unit": unit}
            try:
                assays.append(Assay.model_validate(fields | about))
            except ValidationError as error:
                raise UnreadableFile(f"{row.place}: {invalid_input(error)}") from None
    return assays
