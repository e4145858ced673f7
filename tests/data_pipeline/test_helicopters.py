import pytest

from data_pipeline.errors import InputError
from data_pipeline.helicopters import Helicopter, get_helicopter


def test_speeds_in_service_are_those_of_the_thesis():
    assert get_helicopter("H145").cruise_kmh == pytest.approx(120 * 1.852)
    assert get_helicopter("AW139").cruise_kmh == pytest.approx(140 * 1.852)


@pytest.mark.parametrize(
    ("name", "top_knots"),
    [
        ("H125", 133),
        ("h130", 130),
        ("H 135", 137),
        ("AW-169", 143),
        ("B429", 150),
        ("bell429", 150),
    ],
)
def test_other_types_cruise_at_85_percent_of_their_top_speed(name, top_knots):
    assert get_helicopter(name).cruise_kmh / 1.852 == pytest.approx(0.85 * top_knots, abs=0.51)


def test_an_unknown_type_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'AW139'"):
        get_helicopter("AW1399")


def test_an_own_type_takes_its_length_from_its_rotor():
    assert Helicopter("Own", cruise_kmh=200, rotor_m=10).length_m == 12.4


@pytest.mark.parametrize(
    "change",
    [{"cruise_kmh": 0}, {"range_km": -1}, {"seats": 0}, {"startup_min": "2"}, {"speed": 1}],
)
def test_bad_values_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        get_helicopter("H145").replace(**change)
