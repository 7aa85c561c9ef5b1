"""Studies that are legal and probably not what was meant, or whose refusal could mislead."""

import asyncio

import pytest

from lineplan import StudyError
from solving.solving_tools import problem_of
from solving.tins import design, machine, part, plant, tins


def warnings(*variations):
    return asyncio.run(problem_of(tins(*variations))).warnings


def column(name, old, new):
    return [machine("Old", **{name: old}), machine("New", **{name: new})]


def test_a_sound_study_has_no_warning():
    assert warnings() == ()


@pytest.mark.parametrize(
    ("variations", "said"),
    [
        (column("max_buy", 0, 1), ["max_buy", "max_bought"]),
        (column("hours", 1800, 5000), ["hours", "hours_per_machine"]),
        (column("stroke", 9, 30), ['"stroke"', "nothing reads it"]),
        (column("bed_width", 11_000, 20_000), ["width <= machine.bed_width", "same unit"]),
        ([plant(hours_per_machine=38_000)], ["hours_per_machine", "38"]),
        ([design(variables={"ribs": {"min": 0, "max": 4}})], ["ribs", "arbitrary"]),
    ],
)
def test_a_slip_is_warned_of(variations, said):
    found = warnings(*variations)
    assert any(all(words in warning for words in said) for warning in found), found


def test_rules_that_conflict_are_named_however_small_their_terms():
    rules = {"wide": "width*1e-9 >= 12e-9", "narrow": "width*1e-9 <= 11.95e-9"}
    with pytest.raises(StudyError) as refusal:
        warnings(design(constraints=rules))
    assert [name in str(refusal.value) for name in (*rules, "stands_firm")] == [True, True, False]


@pytest.mark.parametrize("name", ["ceil", "log2", "sinh", "atan2"])
def test_an_unknown_function_is_not_taken_for_another(name):
    with pytest.raises(StudyError, match=name) as refusal:
        warnings(part("body", material_cost=f"{name}(width)"))
    assert "Did you mean" not in str(refusal.value)
