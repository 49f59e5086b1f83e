"""What the page says, against the database."""

import base64
import io
import re
import shutil

import matplotlib
import pytest
from PIL import Image

from mcwva.errors import InputError, StoreError
from mcwva.report import page as page_module
from mcwva.report.blocks import MAX_ROWS
from mcwva.report.page import write_report
from mcwva.report.paper_section import LOSSES, MAX_COUNTS, by_ignitions
from tests.report.outputs import Run

pytestmark = pytest.mark.filterwarnings("ignore:mcwva.duckdb was edited")

FEATURED = "treatment = 'untreated' AND wind = '25mph_270' AND duration_h = 2"


def numbers(cells):
    return [float(cell.replace("−", "-").rstrip("%")) for cell in cells]


def close(values):
    return pytest.approx(list(values), abs=0.0051)


def test_it_opens_with_the_answer_in_one_scenario(full):
    opening = full.page.text.partition("These maps are sensitive")[0]
    assert "On hill, in 2 hours under a west wind of 25 mph, one fire can destroy" in opening
    questions = (
        "What can be lost",
        "Under which weather",
        "Where to work",
        "What that buys",
        "How far to trust it",
    )
    assert sorted(questions, key=opening.index) == list(questions)
    assert not re.search(r"spotting|cell_size_m|solver\.", opening), "settings belong in the notes"
    (row,) = full.rows(f"FROM results WHERE {FEATURED} AND landscape = 'synthetic_flat' AND ignitions = 1")
    found = re.search(r"On synthetic_flat, one fire can burn ([\d.]+) ha \(([\d.]+) acres\)", opening)
    assert numbers(found.groups()) == pytest.approx(
        [row["worst_value"] * 0.36 * each for each in (1, 2.471)], rel=0.005
    )
    assert {line[2] for line in full.page.table("Table 2")[2:-1]} == {"25 mph from 270°"}
    assert len(full.page.table("featured scenario among")) == 1 + 8


def test_it_states_its_limits(full, odd):
    assert full.page.text.count("is no real place") == 1
    assert "no real place" not in odd.page.text
    assert "8 neighbours, as in the paper" in full.page.text
    assert "in 16 directions" in odd.page.text and "low estimates" not in odd.page.text
    assert "On hill, ignitions are drawn independently" in full.page.text
    assert "These maps are sensitive" in full.page.text
    assert "†" not in full.page.text and "at least" not in full.page.text


@pytest.mark.parametrize(
    ("number", "columns"),
    [
        (2, ["worst_pct", "random_pct"]),
        (3, ["ratio"]),
        (4, ["worst_pct", "random_pct"]),
        (5, ["ratio"]),
        (6, ["low_pct", "high_pct"]),
        (7, ["low_pct", "high_pct"]),
    ],
)
def test_tables_equal_the_sql_views(full, number, columns):
    # The page gives Tables 2, 3 and 6 under the featured wind.
    every_wind = {2: 4, 3: 5, 6: 7}.get(number)
    view = full.rows(
        f"FROM paper_table_{every_wind or number}" + " WHERE wind = '25mph_270'" * bool(every_wind)
    )
    expected = [[row[f"{column}_{count}"] for count in (1, 2) for column in columns] for row in view]
    *shown, average = full.page.table(f"Table {number})")[len(columns) :]
    assert len(shown) == len(view)
    winds = {"25mph_270": "25 mph from 270°", "10kmh_45": "10 km/h from 45°"}
    for row, values in zip(view, expected, strict=True):
        names = {row["landscape"], f"{row['duration_h']:g} h", winds[row["wind"]]}
        (line,) = [line for line in shown if set(line[: -len(values)]) <= names]
        assert numbers(line[-len(values) :]) == close(values)
    means = [sum(column) / len(view) for column in zip(*expected, strict=True)]
    assert numbers(average[-len(means) :]) == close(means)


def test_treatments_classes_percentiles_and_expected_losses(full):
    page, hill = full.page, "landscape = 'hill' AND ignitions = 2"
    (row,) = full.rows(f"FROM treatment_comparison WHERE {hill} AND {FEATURED.replace('untreated', 'strip')}")
    (line,) = [
        line
        for line in page.table("in every scenario")
        if line[:4] == ["strip", "25 mph from 270°", "2 h", "2"]
    ]
    losses = [row[f"{kind}_{when}"] for kind in ("worst", "random") for when in ("before", "after")]
    assert numbers(line[4:6] + line[7:9]) == pytest.approx(losses, rel=0.005)
    (row,) = full.rows(f"FROM class_results WHERE {hill} AND {FEATURED}")
    assert numbers(page.table("each class")[-1][-2:]) == close([row["worst_pct"], row["random_exact_pct"]])
    (row,) = full.rows(
        f"FROM loss_distribution JOIN value_totals USING (landscape) WHERE {hill} AND {FEATURED}"
    )
    shown = dict(zip(*page.table("Percentiles")[::2], strict=True))
    percentiles = [100 * row[key] / row["total_value"] for key in ("p50_value", "p95_value", "worst_value")]
    assert numbers([shown["Median"], shown["95%"], shown["Worst case"]]) == close(percentiles)
    (row,) = full.rows(f"FROM expected_results WHERE {hill} AND treatment = 'untreated' AND duration_h = 1")
    line = page.table("Expected loss")[2]
    assert line[:4] == ["untreated", "uncertain", "1 h", "2"]
    assert numbers(line[4::2]) == pytest.approx([row["worst_value"], row["random_exact_value"]], rel=0.005)


def test_a_plan_cut_short_or_unproven_is_called_so(planned, tmp_path):
    sql = "UPDATE treatment_plans SET search = 'time_limit'; UPDATE plan_stress_tests SET is_proven = false"
    page = planned.edited(tmp_path, sql).page
    assert "The search ran out of time" in page.text
    assert "the worst case found" in page.text and "the worst case found" not in planned.page.text
    assert all(line[5].endswith("†") for line in page.table("each plan")[1:])


def test_lost_files_behind_a_large_table_are_a_plain_error(odd, tmp_path):
    (tmp_path / "report.html").write_text("the earlier page")
    sql = "COPY spread_edges TO '{0}'; DROP TABLE spread_edges; CREATE VIEW spread_edges AS FROM '{0}'"
    run = odd.edited(tmp_path, sql.format(tmp_path / "runs.parquet"))
    (tmp_path / "runs.parquet").unlink()
    with pytest.raises(StoreError, match="Run the study again"):
        write_report("tiny", tmp_path / "report.html", run.data)
    assert (tmp_path / "report.html").read_text() == "the earlier page"


def test_every_kind_of_figure_is_there_and_decodes(full):
    for title in (
        "A typical random case",
        "Where a start does most harm",
        "Where fire is most likely to reach",
        "After: the same start",
        "With thinning",
        "Flame length",
        "Flames that homes would face",
        "What is at risk",
        "Where fires tend to start",
        "Share of each class lost",
        "How unusual",
        "Loss by duration",
        "Loss by wind",
    ):
        assert any(title in description for description in full.page.pictures), title
    for image in (attributes for tag, attributes in full.drawn_page.elements if tag == "img"):
        decoded = Image.open(io.BytesIO(base64.b64decode(image["src"].partition(",")[2])))
        assert decoded.size == (int(image["width"]), int(image["height"]))


def test_plans(planned):
    plans = planned.rows("FROM treatment_plans ORDER BY budget")
    lines = planned.page.table("each plan")[1:]
    assert [line[0] for line in lines] == ["0.1%", "7.5%", "15%"]
    for plan, line in zip(plans, lines, strict=True):
        hectares = [0.36 * plan["worst_before"], 0.36 * plan["worst_after"]]
        assert numbers(cell.split()[0] for cell in line[3:5]) == pytest.approx(hectares, rel=0.005)
        assert line[2].startswith("heuristic") == (plan["search"] != "optimal")
    assert f"cuts the worst case by {plans[-1]['reduction_pct']:.0f}%" in planned.page.text
    assert "Under any of the winds" in planned.page.text
    units = planned.page.table("The units")
    treated_ha = numbers(line[units[0].index("Treated, ha")] for line in units[1:])
    assert sum(treated_ha) == pytest.approx(plans[-1]["treated_ha"])
    for title in ("Before: worst case", "After: the same starts", "budget of 15%", "Loss against budget"):
        assert any(title in description for description in planned.page.pictures), title


def test_it_needs_nothing_outside_itself_and_names_no_folder(full):
    for tag, attributes in full.page.elements:
        assert tag not in ("link", "iframe", "object")
        assert attributes.get("src", "data:").startswith("data:") and attributes.get("href", "#").startswith(
            "#"
        )
    source = full.page.path.read_text()
    assert not re.search(r"url\(|@import", source.partition("</style>")[0])
    assert full.folder.name not in full.page.text
    assert "homes.tif" in [row[0] for row in full.page.table("Source files")]


def test_odd_landscapes(odd):
    assert (
        "On safe, in 1 hour under the gridded wind gusty, no fire reaches anything of value." in odd.page.text
    )
    assert "under the weather of the FlamMap run" in odd.page.text
    assert [line[-1] for line in odd.page.table("Table 3") if "safe" in line] == ["–"]
    assert not re.search(r"\b(nan|None|inf)\b", odd.page.text + " ".join(odd.page.pictures))


def test_an_unproven_worst_case_is_called_so(odd, tmp_path):
    sql = (
        "UPDATE results SET status = 'time_limit', bound_value = 1.25 * worst_value WHERE landscape = 'feet'"
    )
    page = odd.edited(tmp_path, sql).page
    assert page.text.count("The solver stopped before a proof") == 1
    assert re.search(r"On feet, in [^.]* can burn at least", page.text)
    assert [line[1] for line in page.table("Table 2") if "†" in "".join(line)] == ["feet"]
    assert {each.split(".")[0] for each in page.pictures if "worst found" in each} == {"Map of feet"}


def test_users_text_stays_text(odd, tmp_path):
    note = "<b>a & b</b> {{ 1 + 1 }} $x$"
    page = odd.edited(tmp_path, "UPDATE notes SET note = ?, is_warning = true", note).page
    assert note in page.text
    assert "b" not in {tag for tag, _ in page.elements}


@pytest.mark.slow
def test_only_the_database_decides_the_bytes(odd, tmp_path):
    shutil.copytree(odd.data, tmp_path / "data")
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "black"}):
        page = Run(tmp_path).drawn_page
        assert matplotlib.rcParams["font.size"] == 30
    assert page.path.read_bytes() == odd.drawn_page.path.read_bytes()


@pytest.mark.parametrize("limit", ["MAX_MAPPED_LANDSCAPES", "PICTURE_BUDGET_BYTES"])
def test_landscapes_past_the_limit_are_only_in_the_tables(odd, monkeypatch, limit):
    monkeypatch.setattr(page_module, limit, 1)
    page = Run(odd.folder).page

    assert {text.split(".")[0] for text in page.pictures} == {"Map of safe"}
    assert "it maps only some landscapes" in page.text
    assert {line[1] for line in page.table("Table 2")} >= {"nowhere", "feet", "safe"}


def test_a_long_table_says_what_it_leaves_out_and_averages_it_all():
    rows = [
        {"name": str(name), "ignitions": count, "worst_pct": name, "random_pct": count, "status": "optimal"}
        for name in range(201)
        for count in range(1, 51)
    ]
    table = by_ignitions("", rows, {"Name": lambda row: row["name"]}, LOSSES, average=True)
    assert (table.groups[0], table.groups[-1]) == ("1 ignition", "50 ignitions")
    assert table.rows[-1][-2:] == ["100.00", "50.00"]
    assert (len(table.rows), len(table.groups)) == (MAX_ROWS + 1, MAX_COUNTS) and "left out" in table.remark


def test_it_overwrites_only_a_page(odd, tmp_path):
    (tmp_path / "study.yaml").write_text("mine")
    for out, message in ((tmp_path, "this is a folder"), (tmp_path / "study.yaml", "not a web page")):
        with pytest.raises(InputError, match=message):
            write_report("tiny", out, odd.data)
    assert (tmp_path / "study.yaml").read_text() == "mine"


def test_an_unproven_loss_is_rounded_down(odd, tmp_path):
    page = odd.edited(
        tmp_path,
        "UPDATE results SET status = 'time_limit', worst_value = 98.79 / 0.09 WHERE landscape = 'nowhere'",
    ).page
    assert "can burn at least 98.7 ha" in page.text


def test_warnings_that_differ_only_in_figures_open_the_page_once(odd, tmp_path):
    sql = """INSERT INTO notes BY NAME SELECT 'tiny' AS study, 'safe' AS landscape, 'reachability' AS stage,
             true AS is_warning, 'In ' || range || ' h, `cells` stall.' AS note FROM range(6)"""
    page = odd.edited(tmp_path, sql).page
    assert page.text.count("h, cells stall.") == 1 + 6


def test_figures_from_coarse_cells_are_called_so_beside_the_sources_cut(planned, tmp_path):
    sql = """INSERT INTO plan_stress_tests SELECT * REPLACE ('other grid' AS test, 30 AS cell_size_m,
                 0.9 * worst_before AS worst_after) FROM plan_stress_tests WHERE test = 'planned';
             UPDATE treatment_plans SET source_reduction_pct = 10"""
    words = planned.edited(tmp_path, sql).page.text
    assert "acres) cuts the worst case by 10%." in words and "trust the source's figure" in words
    assert re.search(r"With embers, the plan [^.]*(\.\d%)? on the coarse cells", words)
    assert "Begin with" not in words
