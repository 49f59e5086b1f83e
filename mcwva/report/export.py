"""A published study as files for a GIS and a spreadsheet."""

from pathlib import Path

from mcwva.report.export_features import write_features, write_plans, write_sampled_starts
from mcwva.report.export_folder import drafting, install
from mcwva.report.export_points import write_points
from mcwva.report.export_project import qgis_project
from mcwva.report.export_rasters import NODATA, write_rasters
from mcwva.report.featured import read_results
from mcwva.report.published import PublishedStudy, open_study
from mcwva.report.rendering import render
from mcwva.report.spreadsheet import write_csv

_TABLES = (
    "results",
    "ignition_sites",
    "loss_distribution",
    "class_results",
    "expected_results",
    "expected_sites",
    "named_fires",
    "named_fire_classes",
    "treatment_comparison",
    "treatment_plans",
    "plan_cells",
    "plan_stress_tests",
    "plan_units",
    "plan_conversions",
    "landscapes",
    "value_totals",
    "winds",
    "notes",
)


def export_study(study: str, out: Path, data_dir: Path) -> list[Path]:
    """Write a study's maps, their QGIS project and its CSV tables into the folder `out`. Returns the files.

    They replace the study's earlier export there. Other files are left alone, and if one is in the
    way, an InputError is raised and nothing changes.
    """
    out = Path(out)
    with open_study(study, data_dir) as published, drafting(out, study) as draft:
        _write_tables(published, draft / "tables")
        featured = {each.name: each.scenario for each in read_results(published)}
        layers, scenarios = {}, {name: featured[name] for name in published.landscapes}
        for landscape, scenario in scenarios.items():
            folder = draft / "maps" / landscape
            layers[landscape] = [
                *write_rasters(published, landscape, folder),
                *write_features(published, landscape, folder),
                *write_plans(published, landscape, folder),
                *write_sampled_starts(published, landscape, scenario, folder),
                *write_points(published, landscape, scenario, folder),
            ]
        (draft / f"{study}.qgs").write_text(qgis_project(published, layers, scenarios), encoding="utf-8")
        (draft / "ABOUT.txt").write_text(_about(published), encoding="utf-8")
        return install(draft, out, study, _files_that_studies_read(published))


def _write_tables(study: PublishedStudy, folder: Path) -> None:
    folder.mkdir()
    for name in _TABLES:
        if rows := study.rows(name):
            # Excel reads a file as UTF-8 only after a byte order mark, which other readers may trip over.
            is_ascii = all(
                value.isascii() for row in rows for value in row.values() if isinstance(value, str)
            )
            with (folder / f"{name}.csv").open(
                "w", encoding="ascii" if is_ascii else "utf-8-sig", newline=""
            ) as file:
                write_csv(file, list(rows[0]), (list(row.values()) for row in rows))


def _about(study: PublishedStudy) -> str:
    return render(
        "about.txt",
        study=study.name,
        nodata=NODATA,
        synthetic=[name for name in study.landscapes if study.is_synthetic(name)],
        without_crs=[name for name, grid in study.grids.items() if grid.crs_wkt is None],
        sampled=[
            row["landscape"]
            for row in study.rows("results", "DISTINCT landscape", random_method="monte_carlo")
        ],
        has_points=bool(study.rows("value_points", "DISTINCT source")),
        has_plans=bool(study.rows("treatment_plans", "budget")),
    )


def _files_that_studies_read(study: PublishedStudy) -> dict[Path, str]:
    sources = study.database.execute("SELECT DISTINCT path, study FROM file_lineage ORDER BY ALL").fetchall()
    return {Path(path): reader for path, reader in sources}
