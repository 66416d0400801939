from datetime import datetime

import polars as pl
import pytest

import pipeline
from pipeline import Campaign, Pacer, PacingError, replay
from tests.doc_examples import code_blocks

FRAME = pl.DataFrame(
    {"time": [datetime(2024, 1, 1, 0, 20), datetime(2024, 1, 2, 23, 59)], "price": [0.29, 2.0]}
)


def test_every_public_name_resolves():
    assert [getattr(pipeline, name).__name__ for name in pipeline.__all__] == pipeline.__all__


def test_a_frame_is_replayed_by_day_on_its_own_wall_clock():
    frame = FRAME.with_columns(pl.col("time").dt.replace_time_zone("Asia/Tokyo")).lazy()
    replayed = replay(frame, {"all": Campaign(market_share=1)}, {"baseline": "asap"})
    assert replayed.results["budget_micros"].to_list() == [290_000, 2_000_000]
    assert replayed.traces.filter(auctions=1)["period"].to_list() == [1, 95]


@pytest.mark.parametrize(
    ("frame", "named"),
    [
        (FRAME.drop("time"), "`time`"),
        (FRAME.with_columns(phrase_id=1, value=2), "Yahoo"),
        (FRAME.with_columns(price=pl.lit("1")), "numeric `price`"),
        (FRAME.with_columns(price=pl.Series([1, -1])), "Row 1 .* price"),
        (FRAME.with_columns(price=pl.Series([float("nan"), None])), "Row 0 .*2 such rows"),
        (FRAME.with_columns(value=pl.Series([None, -1.0])), "Row 1 .* value"),
        (FRAME.with_columns(value=pl.Series(["high", "1"])), "Row 0 .* value"),
    ],
)
def test_a_senseless_frame_is_refused(frame, named):
    with pytest.raises(PacingError, match=named):
        replay(frame)


def test_a_failing_pacer_raises_with_its_cause():
    class Broken(Pacer):
        def propose(self, view):
            return 1 / 0

    with pytest.raises(PacingError, match=r"'mine'.*ZeroDivisionError"):
        replay(FRAME, variants={"mine": Broken()})


def test_the_examples_in_the_docs_run():
    names = {"__name__": __name__}
    for language, code in code_blocks("docs/own-pacer.md"):
        if language == "python":
            exec(code, names)
    errors = dict(names["replayed"].results.select("variant", "pacing_error").rows())
    assert errors["mine"] < 0.1
    assert errors["by_curve"] < 0.02
