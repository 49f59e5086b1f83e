"""Every figure in a sentence of the report, or over a map, equals its SQL, on studies drawn at random."""

import html
import re

import numpy as np
import pytest

from mcwva.store.publish import open_database
from tests.report.claims import Reader
from tests.report.outputs import Run
from tests.studies import CELL_M, NORTH, WEST, run_stages, write_landscape, write_raster, write_study

SHAPE = (12, 14)
HOMES = {"name": "homes", "raster": "homes.tif", "within_m": 130}
MILD = {**HOMES, "response_pct": "homes_in_grass"}
UNITS = {"budgets_ha": [4, 8], "min_unit_ha": 1, "min_width_m": CELL_M, "cost_per_ha": 900, "effort": 0.02}
KINDS = [
    {"landscape": {"cell_size_m": 2 * CELL_M}},
    {"landscape": {"values": {"sources": [HOMES]}}, "search": "bounded"},
    {
        "landscape": {"values": {"base": 0.5, "sources": [MILD]}},
        "spread": {"directions": 16, "spotting": True},
    },
    {
        "landscape": {"values": {"sources": [MILD]}, "cell_size_m": 2 * CELL_M},
        "plan": {**UNITS, "ignitions": 1, "treatment": {"fuel_model": "TL1"}},
    },
]


def sentences(run):
    """Paragraphs, captions and the words that stand in for pictures, without tables and their titles."""
    main = run.page.path.read_text().partition("<main>")[2].partition("</main>")[0]
    found = re.findall(r'<p(?! class="caption")[^>]*>(.*?)</p>|<figcaption>(.*?)<|<img alt="(.*?)"', main)
    return [html.unescape(re.sub("<.*?>", "", "".join(words))) for words in found]


@pytest.fixture(scope="module", params=range(len(KINDS)))
def drawn(request, tmp_path_factory):
    folder, random, kind = (
        tmp_path_factory.mktemp("drawn"),
        np.random.default_rng(request.param),
        KINDS[request.param],
    )
    write_landscape(folder / "hill.tif", request.param)
    write_raster(folder / "homes.tif", random.choice([0] * 12 + [1, 3], SHAPE).astype("int16"))
    write_raster(folder / "work.tif", (np.indices(SHAPE)[1] // 2 == random.integers(2, 5)).astype("int16"))
    work = {"name": "work", "raster": "work.tif", **[{}, {"fuel_model": "GR4"}][request.param % 2]}
    settings = {
        "winds": [
            {"speed_mph": int(mph), "from_deg": int(random.integers(360))}
            for mph in random.choice(20, 2, False) + 5
        ],
        "durations_h": [0.25, float(random.choice([0.5, 1]))],
        "ignitions": [1 + request.param % 3, int(random.integers(4, 6))],
        "fires": [{"name": "camp", "x": WEST + 200, "y": NORTH - 300}],
        **kind,
        "landscape": {**kind["landscape"], "treatments": [work]},
    }
    run_stages(write_study(folder, **settings), folder / "data", "plan" in settings)
    run = Run(folder)
    with open_database(run.data) as database:
        yield Reader(database), sentences(run)


def test_every_figure_equals_its_sql(drawn):
    reader, said = drawn
    assert reader.faults(said) == []


def test_the_reader_notices_each_wrong_figure_of_the_answer_and_a_wrong_number_of_fires(drawn):
    reader, said = drawn
    answer = "\n".join(said[:5])
    figures = list(re.finditer(r"(?<![A-Z])\d[\d,]*\.?\d*", answer))
    assert len(figures) > 15 and reader.faults(answer.split("\n")) == []
    for figure in figures:
        wrong = str(int(1.2 * float(figure[0].replace(",", ""))) + 7)
        assert reader.faults((answer[: figure.start()] + wrong + answer[figure.end() :]).split("\n")), figure
    assert reader.faults([*said[:5], "It costs 12 dollars."])
    miscounted = re.sub(r"One fire at random|At random, \d fires at once", "9 fires at once", answer)
    assert reader.faults(miscounted.split("\n"))


def test_a_rise_from_nothing_is_told(tmp_path):
    """Grass sown in place of slow litter carries fire to homes that none reached."""
    write_landscape(tmp_path / "hill.tif", fuels=(181,))
    columns = np.indices(SHAPE)[1]
    write_raster(tmp_path / "starts.tif", (columns == 0).astype("int16"))
    write_raster(tmp_path / "all.tif", np.ones(SHAPE, "int16"))
    write_raster(tmp_path / "homes.tif", (columns == 5).astype("int16"))
    hill = {
        "values": {"sources": [{"name": "homes", "raster": "homes.tif"}]},
        "ignition_likelihood": {"raster": "starts.tif"},
        "treatments": [{"name": "sown", "raster": "all.tif", "fuel_model": "GR7"}],
    }
    run_stages(write_study(tmp_path, hill, durations_h=[2], ignitions=[3]), tmp_path / "data")
    page = Run(tmp_path).page
    assert "no fire reaches anything of value. With “sown”, the loss rises to 12 homes." in page.text
    assert "The worst case rises from 0 to 12 homes" in page.text and "as it is" not in page.text
    assert page.table("before and after treatment")[1][3:6] == ["0", "12", "up from 0"]


def test_the_words_for_a_loss_suit_people_as_well_as_homes(tmp_path):
    write_landscape(tmp_path / "hill.tif")
    write_raster(tmp_path / "homes.tif", np.full(SHAPE, 3, "int16"))
    hill = {"values": {"sources": [{**MILD, "name": "people"}]}}
    run_stages(write_study(tmp_path, hill, durations_h=[2], ignitions=[1]), tmp_path / "data")
    said = " ".join(sentences(Run(tmp_path)))
    assert re.search(r"one fire can cause a loss equal to [\d.]+ people", said)
    assert "destroy" not in said.lower()
