"""The reference of tables and views in the docs. `make docs` writes it, and a test keeps it current."""

import re
import sys
from pathlib import Path

from mcwva.bundled import bundled_path
from mcwva.store import tables
from mcwva.store.schema import BATCH, CELL, Column, Table

MARKER = "<!-- `make docs` writes the rest of this page. -->"
_VIEW_COMMENT = re.compile(r"COMMENT ON VIEW (\w+) IS\s+'(.*?)';", re.DOTALL)


def with_reference(page: str) -> str:
    """The page's own text up to the marker, then the reference."""
    scripts = "".join(
        path.read_text("utf-8") for path in sorted((bundled_path("sql") / "views").glob("*.sql"))
    )
    views = [
        f"| `{name}` | {text.replace(chr(39) * 2, chr(39))} |"
        for name, text in sorted(_VIEW_COMMENT.findall(scripts))
    ]
    sections = [
        page.split(MARKER)[0] + MARKER,
        "\n".join(["## Views\n", "| View | Holds |", "|---|---|", *views]),
        "## Shared columns\n\n" + _columns((*BATCH, *CELL)),
        "## Tables",
        *map(_section, tables.PUBLISHED),
    ]
    return "\n\n".join(sections) + "\n"


def _section(table: Table) -> str:
    inherited = next((source.columns for history, source in tables.HISTORIES if history is table), ())
    shared = [column for column in table.all_columns if column in (*BATCH, *CELL, *inherited)]
    own = tuple(column for column in table.all_columns if column not in shared)
    names = ", ".join(f"`{column.name}`" for column in shared)
    text = f"### {table.name}\n\n{table.description}\n\nColumns: {names}"
    return f"{text}, and:\n\n{_columns(own)}" if own else f"{text}."


def _columns(columns: tuple[Column, ...]) -> str:
    rows = (f"| `{column.name}` | {column.type} | {column.description} |" for column in columns)
    return "\n".join(["| Column | Type | Meaning |", "|---|---|---|", *rows])


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(with_reference(page.read_text("utf-8")), "utf-8")
