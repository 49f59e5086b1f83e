"""Winds, moistures and fire options as a study gives them."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from mcwva.study.landscape import FlamMapGrids
from mcwva.study.weather import FireModel, Moisture, MoistureSetting, Wind

GRIDS = {"speed_grid": "ridge_vel.asc", "direction_grid": "ridge_ang.asc"}
MOISTURE = TypeAdapter(MoistureSetting)


def only_error(validate, value):
    with pytest.raises(ValidationError) as raised:
        validate(value)
    [error] = raised.value.errors()
    return ".".join(part for part in error["loc"] if not part.startswith("<")) + ": " + error["msg"]


@pytest.mark.parametrize(
    ("keys", "mph", "label"),
    [
        ({"speed_mph": 12}, 12, "12mph_270"),
        ({"speed_mph": 0}, 0, "0mph_270"),
        ({"speed_kmh": 16.09344}, 10, "16.09344kmh_270"),
        ({"speed_m_s": 4.4704, "true_north": True}, 10, "4.4704ms_270_true"),
        ({"speed_mph": 23, "height": "10 m"}, 20, "23mph_10m_270"),
        ({"speed_mph": 100, "height": "20-FT", "name": "gale"}, 100, "gale"),
    ],
)
def test_speeds_become_mph_at_20_ft(keys, mph, label):
    wind = Wind(from_deg=270, **keys)
    assert (wind.speed_20ft_mph, wind.label) == (pytest.approx(mph), label)
    assert Wind.model_validate_json(wind.model_dump_json()) == wind


winds = st.builds(
    lambda key, speed, **keys: Wind(**{key: speed}, **keys),
    st.sampled_from(["speed_mph", "speed_kmh", "speed_m_s"]),
    st.floats(0, 80) | st.sampled_from([12.0, 12.0000001]),
    from_deg=st.floats(0, 360) | st.just(10.0),
    height=st.sampled_from(["20ft", "10m"]),
    true_north=st.booleans(),
)


@given(st.lists(winds, min_size=2, max_size=20))
def test_labels_are_safe_and_tell_winds_apart(winds):
    assert len({wind.label for wind in winds}) == len(set(winds))
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", wind.label) for wind in winds)


def test_a_gridded_winds_label_comes_from_its_files_and_survives_a_move(tmp_path):
    wind = Wind(**GRIDS)
    assert re.fullmatch("ridge_[0-9a-f]{6}", wind.label)
    assert (wind.speed_20ft_mph, wind.from_deg) == (None, None)
    assert Wind.model_validate(GRIDS, context={"folder": tmp_path}).label == wind.label
    changes = (
        {},
        {"direction_grid": "b.asc"},
        {"speed_unit": "kph"},
        {"height": "10m"},
        {"true_north": True},
    )
    assert len({Wind(**GRIDS | change).label for change in changes}) == len(changes)
    assert re.fullmatch(
        r"[a-z0-9_]{1,64}", Wind(**GRIDS | {"speed_grid": "é [x]," + "y" * 99 + ".tif"}).label
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"from_deg": 0}, "exactly one of"),
        ({"speed_mph": 1, "speed_kmh": 1, "from_deg": 0}, "exactly one of"),
        ({"speed_mph": 1}, "give from_deg"),
        ({"speed_m_s": 100, "from_deg": 0}, "at most 200 mph"),
        ({"speed_mph": 1, "from_deg": 0, "speed_unit": "m/s"}, "for speed_grid only"),
        ({"speed_mph": 1, "from_deg": 0, "height": 10}, "'20ft' or '10m'"),
        ({"speed_grid": "a.asc"}, "needs both"),
        ({"speed_grid": "a.asc", "direction_grid": "a.asc"}, "the same file"),
        (GRIDS | {"from_deg": 0}, "either"),
        (GRIDS | {"speed_unit": "beaufort"}, "speed_unit: "),
    ],
)
def test_incomplete_winds_are_refused(keys, message):
    assert message in only_error(Wind.model_validate, keys)


def test_moisture_is_values_grids_or_a_file(tmp_path):
    def read(value):
        return MOISTURE.validate_python(value, context={"folder": tmp_path})

    assert read("dry.fms") == tmp_path / "dry.fms"
    assert read({"dead_1h": "4"}) == Moisture(dead_1h=4)
    gridded = read({"dead_10h": "out\\m10.tif"})
    assert (gridded.dead_1h, gridded.dead_10h) == (6, tmp_path / "out/m10.tif")
    for setting in (gridded, Moisture(), Path("/dry.fms")):
        assert MOISTURE.validate_json(MOISTURE.dump_json(setting, warnings="error")) == setting


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"dead_1h": 0.06}, "dead_1h: .*not a fraction"),
        ({"live_herb": 1.2}, "live_herb: .*not a fraction"),
        ({"dead_1h": "6,5"}, "dead_1h: .*valid number"),
        ({"dead_1h": True}, "dead_1h: .*not true or false"),
        ({"live_woody": "woody.tif"}, "live_woody: .*valid number"),
        ({"dead_2h": 5}, "dead_2h: Extra"),
        ([6, 7, 8, 60, 90], "or the path of an .fms file"),
    ],
)
def test_a_bad_moisture_gives_one_specific_error(value, message):
    assert re.search(message, only_error(MOISTURE.validate_python, value))


def test_foliar_moisture_is_a_percentage():
    assert "not a fraction" in only_error(FireModel.model_validate, {"foliar_moisture_pct": 1.0})


def test_flammap_grids_are_three_files_with_units_in_any_spelling():
    files = {"b": "b.asc", "c": "c.asc", "direction": "d.asc"}
    grids = FlamMapGrids(**files, rate_unit="Chains per hour", direction_unit="rad")
    assert (grids.rate_unit, grids.direction_unit) == ("chains/h", "radians")
    assert "three files" in only_error(FlamMapGrids.model_validate, files | {"c": "b.asc"})
