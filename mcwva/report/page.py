"""A published study as one HTML page that needs no network and runs no script."""

from collections.abc import Sequence
from pathlib import Path

from mcwva.errors import InputError
from mcwva.report.blocks import Section
from mcwva.report.drawing import house_style
from mcwva.report.findings import findings_section
from mcwva.report.landscape_section import landscape_section
from mcwva.report.methods import assumptions_section, inputs_section
from mcwva.report.place import Place, read_places
from mcwva.report.published import PublishedStudy, open_study
from mcwva.report.rendering import render
from mcwva.report.tables import tables_section
from mcwva.store.files import replacing

MAX_MAPPED_LANDSCAPES = 6
# No further landscape is mapped once the pictures pass this size.
PICTURE_BUDGET_BYTES = 1_100_000


def write_report(study: str, out: Path, data_dir: Path) -> None:
    """Write a study's findings, maps, tables and lineage to `out`. Equal results give equal bytes."""
    out = Path(out)
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give the page's name, such as {out / 'report.html'}.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: this is not a web page, as the report is. Give a name that ends in .html.")
    with open_study(study, data_dir) as published:
        (latest,) = published.rows("lineage", "max(created_at) AS created_at")
        page = render(
            "page.html", study=study, computed_at=latest["created_at"], sections=_sections(published)
        )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8")


def _sections(study: PublishedStudy) -> list[Section]:
    places = read_places(study)
    mapped = _landscape_sections(places)
    shown = [place for place in places if place.name in mapped]
    return [
        findings_section(study, places, shown),
        *(mapped[place.name] for place in shown),
        tables_section(study, places),
        assumptions_section(study, places),
        inputs_section(study, places),
    ]


def _landscape_sections(places: Sequence[Place]) -> dict[str, Section]:
    """As many as the page has room for: first those with plans or treatments, then those that lose most."""

    def interest(place: Place) -> tuple[bool, bool, float]:
        return (
            bool(place.rows("treatment_plans")),
            bool(place.settings["treatments"]),
            place.featured[0]["worst_pct"],
        )

    sections: dict[str, Section] = {}
    with house_style():
        for place in sorted(places, key=interest, reverse=True)[:MAX_MAPPED_LANDSCAPES]:
            sections[place.name] = landscape_section(place)
            if sum(section.picture_bytes for section in sections.values()) > PICTURE_BUDGET_BYTES:
                break
    return sections
