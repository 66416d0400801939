"""The ranges within which parameters are tuned."""

from typing import Annotated, Literal

import pytest
from pydantic import Field

from pipeline import Pacer, PacingError, Search, Variant
from pipeline.pacing.pacers.builtin.pid import Pid
from pipeline.pacing.pacers.pacer import Gain, Money, Share
from pipeline.pacing.pacers.parameters import parameters_of
from pipeline.pacing.pacers.registry import built_in_pacers, make_pacer
from pipeline.pacing.pacers.search import search_ranges


def ranges_for(hint, default):
    return search_ranges(type("Mine", (Pacer,), {"__annotations__": {"x": hint}, "x": default}))


@pytest.mark.parametrize("name", [name for name in built_in_pacers() if name != "hindsight"])
def test_a_built_in_is_tuned_around_its_defaults(name):
    pacer = make_pacer(Variant(pacer=name))
    ranges = search_ranges(type(pacer))
    assert ranges
    assert "history_days" not in ranges
    for key, search in ranges.items():
        default = parameters_of(pacer)[key]
        assert default in search.choices if search.choices else search.low <= default <= search.high
        for value in search.choices or (search.low, search.high):
            assert getattr(make_pacer(Variant(pacer=name, parameters={key: value})), key) == value


@pytest.mark.parametrize(
    ("hint", "default", "expected"),
    [
        (Annotated[Gain, Search(1, 2)], 1.0, Search(1.0, 2.0)),
        (Annotated[float, Search(1, 2)] | None, None, Search(1.0, 2.0)),
        (Annotated[Share | None, Search.among(None, 1)], None, Search.among(None, 1.0)),
        (Annotated[int, Search(2, 32, log=True)], 8, Search.among(2, 4, 8, 16, 32)),
        (float, 2.0, Search(0.5, 8.0, log=True)),
        (Gain, 400.0, Search(0.0, 1000.0)),
        (Gain, 0.5, Search(0.125, 2.0, log=True)),
        (Money, 2.0, Search(0.5, 8.0, log=True)),
        (Share, 0.5, Search(0.01, 1.0)),
        (Annotated[float, Field(ge=1)], 2.0, Search(1.0, 8.0, log=True)),
        (Annotated[int, Field(gt=0, lt=4)], 2, Search.among(1, 2, 3)),
        (bool, True, Search.among(False, True)),
        (Literal["up", "down"], "up", Search.among("up", "down")),
        (Money | None, None, None),
        (float, 0.0, None),
        (float, -1.0, None),
        (int, 3, None),
        (str, "text", None),
        (tuple[float, ...], (1.0,), None),
    ],
)
def test_a_range_is_declared_or_follows_from_type_and_default(hint, default, expected):
    assert repr(ranges_for(hint, default).get("x")) == repr(expected)


def test_only_a_pacer_that_declares_no_range_has_them_guessed():
    class Silent(Pid):
        gain: float = 1.0
        history_days: Annotated[int, Field(ge=0, le=14)] = 7

    class Declaring(Pacer):
        gain: Annotated[float, Search(0.1, 2.0)] = 1.0
        other: float = 1.0

    assert search_ranges(Silent) == search_ranges(Pid) | {"gain": Search(0.25, 4.0, log=True)}
    assert list(search_ranges(Declaring)) == ["gain"]


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: Search(2, 1), "the lower first"),
        (lambda: Search(0, float("inf")), "two finite numbers"),
        (lambda: Search("a", "b"), "Search.among"),
        (lambda: Search(0, 1, log=True), "above 0"),
        (lambda: Search.among(), "at least one"),
        (lambda: ranges_for(Annotated[Share, Search(0.5, 2)], 0.5), "'Mine', parameter x: .* includes 2"),
        (lambda: ranges_for(Annotated[Share, Search.among(None)], 0.5), "includes None"),
        (lambda: ranges_for(Annotated[int, Search(0.5, 2)], 1), "valid integer"),
        (lambda: ranges_for(Annotated[bool, Search(0, 1)], True), "valid boolean"),
    ],
)
def test_a_senseless_range_is_refused(declare, message):
    with pytest.raises(PacingError, match=message):
        declare()
