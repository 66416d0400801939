from pipeline.flows import run
from tests.command import FEW_LANES, day, write_log, write_settings


def test_a_run_with_nothing_new_reads_no_result_but_any_change_ends_that(pacing, monkeypatch):
    def backtests(*arguments):
        calls.clear()
        pacing("run", *arguments)
        return bool(calls)

    calls, backtest = [], run.backtest
    monkeypatch.setattr(run, "backtest", lambda *given, **named: calls.append(1) or backtest(*given, **named))
    write_settings()
    assert backtests(write_log("a.txt", 0, 1), "--to", day(0))
    assert backtests()
    results = pacing.results()
    for change in (
        pacing.stored(f"results/day={day(1)}/results.parquet").unlink,
        pacing.stored(f"traces/day={day(0)}/traces.parquet").unlink,
        (pacing.home / "warehouse.db").unlink,
        lambda: write_settings(FEW_LANES + "[ranking]\ntolerance = 0.5"),
    ):
        assert not backtests()
        change()
        assert backtests()
        assert pacing.results() == results
