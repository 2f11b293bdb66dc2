"""What `backup` and `restore` print."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from fluewatch.cli.terminal import echo, printable

if TYPE_CHECKING:
    from fluewatch.store.backup_file import Manifest


@contextmanager
def table_status(first_step: str) -> Iterator[Callable[[str], None]]:
    """Names the table in hand, on a terminal only."""
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(first_step) as status:
        yield lambda table: status.update(Text(f"Copying {printable(table)}"))


def show(done: str, file: Path, manifest: "Manifest", output_format: str) -> None:
    rows = {name: table.rows for name, table in manifest.tables.items()}
    made_at = manifest.made_at.astimezone().isoformat(timespec="seconds")
    if output_format == "json":
        described = {"file": str(file), "bytes": file.stat().st_size, "made_at": made_at}
        echo(json.dumps(described | {"made_by": manifest.made_by, "rows": rows}))
    else:
        frames = rows.get("frames", 0) + rows.get("realtime_frames", 0)
        echo(
            f"{done} {printable(str(file))}: the keys, and {sum(rows.values()):,} rows as they "
            f"stood at {made_at}, of which {frames:,} are frames."
        )
