"""`mcwva sql`."""

import sys
from typing import Annotated

import typer

from dagster_project.cli.options import DataDirOption
from dagster_project.environment import DEFAULT_DATA_DIR
from mcwva.errors import InputError

MAX_TABLE_ROWS = 1_000


def sql(
    query: Annotated[str, typer.Argument(help="A DuckDB query, or - to read it from standard input.")],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row, as CSV.")] = False,
) -> None:
    """Query the results. SHOW TABLES lists what there is."""
    import duckdb

    from dagster_project.cli.tables import print_table
    from mcwva.report.spreadsheet import write_csv
    from mcwva.store.publish import open_database

    text = sys.stdin.read() if query == "-" else query
    with open_database(data_dir) as database:
        try:
            statements = database.extract_statements(text)
            if not statements:
                raise InputError('the query is empty. Try "SELECT * FROM results".')
            for statement in statements:
                result = database.execute(statement)
                columns = [column[0] for column in result.description]
                if csv:
                    batches = iter(lambda: database.fetchmany(10_000), [])
                    write_csv(sys.stdout, columns, (row for batch in batches for row in batch))
                    continue
                rows = result.fetchmany(MAX_TABLE_ROWS + 1)
                print_table(columns, rows[:MAX_TABLE_ROWS])
                if len(rows) > MAX_TABLE_ROWS:
                    typer.echo(
                        f"These are the first {MAX_TABLE_ROWS:,} rows. Add --csv for all of them.", err=True
                    )
        except duckdb.Error as error:
            raise InputError(f"the query failed. {error}") from None
