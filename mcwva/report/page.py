"""A published study as one HTML page."""

from pathlib import Path

from mcwva.report.published import open_study
from mcwva.report.rendering import render
from mcwva.store.files import replacing


def write_report(study: str, out: Path, data_dir: Path) -> None:
    """Write the study's results to `out`."""
    with open_study(study, data_dir) as published, replacing(out) as draft:
        draft.write_text(render("page.html", study=study, rows=published.rows("results")), encoding="utf-8")
