"""A published study as one HTML page that asks no host for anything."""

import base64
import hashlib
from dataclasses import replace
from pathlib import Path

from mcwva.errors import InputError
from mcwva.report.answer import answer
from mcwva.report.blocks import Paragraph, Picture, Section
from mcwva.report.drawing import house_style
from mcwva.report.featured import LandscapeResults, read_results
from mcwva.report.fire_section import fire_section
from mcwva.report.maps import LandscapeMaps
from mcwva.report.methods import methods_sections
from mcwva.report.paper_section import paper_figures, paper_section
from mcwva.report.plans import first_units
from mcwva.report.published import open_study
from mcwva.report.rendering import render
from mcwva.report.treatment_section import alternative_sections, plan_sections
from mcwva.report.web_map import web_map_code, web_map_section
from mcwva.store.files import replacing

MAX_MAPPED_LANDSCAPES = 6
# No further landscape is mapped once the pictures pass this size.
PICTURE_BUDGET_BYTES = 3_000_000
_OVERVIEW_UNITS = 7


def write_report(study: str, out: Path, data_dir: Path) -> None:
    """Write a study's answer, maps, tables and lineage to `out`. Equal results give equal bytes."""
    out = Path(out)
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give the page's name, such as {out / 'report.html'}.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: this is not a web page, as the report is. Give a name that ends in .html.")
    script, map_style = web_map_code()
    with open_study(study, data_dir) as published, house_style():
        (latest,) = published.rows("lineage", "max(created_at) AS created_at")
        landscapes = read_results(published)
        page = render(
            "page.html",
            study=study,
            leading=landscapes[0],
            computed_at=latest["created_at"],
            sections=_sections(landscapes),
            script=script,
            script_sha256=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            map_style=map_style,
        )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8")


def _sections(landscapes: list[LandscapeResults]) -> list[Section]:
    leading, *others = landscapes
    maps = LandscapeMaps(leading)
    sections = [
        Section("The answer", [replace(answer(leading, others), picture=_overview(maps))]),
        *plan_sections(maps),
        *alternative_sections(maps),
        web_map_section(maps),
        fire_section(maps),
    ]
    figures = [paper_figures(maps)]
    for results in others[: MAX_MAPPED_LANDSCAPES - 1]:
        if sum(section.picture_bytes for section in (*sections, *figures)) > PICTURE_BUDGET_BYTES:
            break
        maps = LandscapeMaps(results)
        parts = [*plan_sections(maps), *alternative_sections(maps), fire_section(maps)]
        sections.append(
            Section(results.name, [answer(results), *(replace(part, folded=True) for part in parts)])
        )
        figures.append(replace(paper_figures(maps), folded=True))
    paper = paper_section(landscapes, figures)
    if len(figures) < len(landscapes):
        words = "To keep this page small, it maps only some landscapes. These tables and mcwva export have them all."
        paper = replace(paper, blocks=[Paragraph(words, tone="aside"), *paper.blocks])
    return [*sections, paper, *methods_sections(landscapes)]


def _overview(maps: LandscapeMaps) -> Picture:
    """The worst fire and, over it, where to work."""
    title = f"The {maps.worst_name}"
    title += " before any work" * (maps.treated is not None)
    sheet = maps.fire_sheet(
        title,
        maps.worst,
        treated=maps.treated,
        treated_label="To treat",
        units=maps.numbered(min(len(first_units(maps.results)), _OVERVIEW_UNITS)),
        window=maps.window(maps.worst.burned, maps.treated),
        max_body_px=600,
    )
    return maps.picture(replace(sheet, subtitles=()))
