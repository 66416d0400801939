"""Every command that replays stored days treats a damaged one alike."""

import pytest

from pipeline.backtest import compute
from tests.command import day, write_log, write_settings


@pytest.mark.parametrize(
    "command",
    [["stress"], ["sweep", "paper", "--param", "max_step=2,3"], ["trace", day(2)]],
    ids=lambda c: c[0],
)
def test_it_is_left_out_and_named_and_the_other_days_go_on(pacing, monkeypatch, command):
    monkeypatch.setattr(compute, "TRACED_LANES", 0)
    write_settings('[campaigns.all]\nmarket_share = 0.1\n[variants.paper]\npacer = "smoothing"\n')
    pacing("run", write_log("a.txt", 0, 1, 2))
    (path,) = pacing.stored("bids").glob(f"*{day(2)}*/*.parquet")
    path.write_bytes(b"spoiled")
    outcome = pacing(*command, status=1)
    assert f"{path} is damaged" in outcome.err
    assert "pacing run --force" in outcome.err
    if command[0] != "trace":
        assert f"Left out: {day(2)}." in outcome.err
        assert day(0) in outcome.out
        assert day(1) in outcome.out
