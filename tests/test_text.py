import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcwva import text


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (0, "0%"),
        (1e-5, "under 0.001%"),
        (0.0123, "0.012%"),
        (9.96, "10%"),
        (99.6, "99.6%"),
        (99.999, "99.99%"),
        (100 - 1e-12, "100%"),
    ],
)
def test_a_percentage_is_none_or_all_only_if_it_is(value, words):
    assert text.percent(value) == words


@given(st.floats(-1e18, 1e18))
def test_numbers_keep_three_digits(value):
    words = text.number(value).replace(",", "").replace("−", "-")
    assert float(words) == pytest.approx(value, rel=0.0051, abs=0)


@given(st.floats(1e-9, 1e15))
def test_numbers_in_file_names_are_exact(value):
    assert float(text.exact(value)) == value and "e" not in text.exact(value).lower()


def test_lists():
    assert [text.listed("abcde"[:count], 3) for count in (1, 2, 3, 5)] == [
        "a",
        "a and b",
        "a, b and c",
        "a, b and 3 more",
    ]


@given(st.integers(1, 200), st.integers(2, 9))
def test_a_selection_keeps_both_ends(count, most):
    chosen = text.spread_over(range(count), most)
    assert (chosen[0], chosen[-1], len(set(chosen))) == (0, count - 1, min(count, most))


@given(st.floats(0.001, 100))
def test_a_floor_is_never_shown_above_its_value(value):
    assert 0.9 * value <= float(text.percent(text.floored(value, 2)).rstrip("%")) <= value * (1 + 1e-9)


def test_a_change_in_a_table_has_a_sign_only_if_there_is_one():
    pairs = (8, 8), (0, 0), (0, 3), (8, 10), (100, 88)
    assert [text.signed_change(*pair) for pair in pairs] == ["none", "none", "up from 0", "+25%", "−12%"]


def test_places_heights_and_things():
    assert text.lat_lon(-33.5, 151.25) == "33.5000° S, 151.2500° E"
    assert text.height(1.2192) == "4 ft (1.2 m)"
    assert [text.some(count, "homes") for count in (1, 1.5, 1200)] == ["1 home", "1.5 homes", "1,200 homes"]
    assert text.first_sentence("a.tif: 1.5% is wet. exposure_m moves it. Use it.") == "a.tif: 1.5% is wet."
    assert text.first_sentence("Wind dry. Fire stalls. Use finer cells.") == "Wind dry. Fire stalls."


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (0, 50, "raises it from 0 to 50"),
        (0, 0, "leaves it as it is"),
        (50, 0, "cuts it by 100%"),
        (8, 10, "raises it by 25%"),
        (1e-12, 5e-13, "cuts it by 50%"),
    ],
)
def test_a_change_from_nothing_is_still_a_change(before, after, words):
    assert text.change("it", before, after) == words
