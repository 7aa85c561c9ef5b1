import pytest

from lineplan_services.reading.names import nearest

SLIPS = """
    wieght weight, hieght height, prize price, Bed-Widht bed_width, bedwidth bed_width,
    width_bed bed_width, competitor competitors, liters litres, diam diameter, mxa max, maximum max,
    ln log, arctan atan, sqr sqrt, max_buy max_bought, width_mm width, Pres_250 Press_250,
    toling_cots tooling_cost, anual_volum annual_volume
"""
OTHER_MEANINGS = """
    log10 log, log2 log10, atan tan, asin sin, tanh tan, sinh sin, cost cos, atan2 atan, acos asin,
    min max, min_width max_width, minimum maximum, height weight, lid_height lid_weight, x1 x2, f_x f_y,
    Press_250 Press_400, inner_radius outer_radius, unloaded loaded, increase decrease, max_price price,
    speed weld_speed, force_x force, tilt:-1 tilt:1, width_mm width_cm, time timer,
    hours_per_unit unit_per_hours
"""


@pytest.mark.parametrize("pair", SLIPS.split(","), ids=str.strip)
def test_a_slip_gets_a_hint(pair):
    typed, meant = pair.split()
    assert nearest(typed, [meant, "colour", "tan"]) == meant


@pytest.mark.parametrize("pair", OTHER_MEANINGS.split(","), ids=str.strip)
def test_another_meaning_gets_none(pair):
    first, second = pair.split()
    assert (nearest(first, [second]), nearest(second, [first])) == (None, None)


def test_two_names_as_close_get_none():
    assert nearest("bult", ["bolt", "belt"]) is None
