"""### Backtest pacing

Every night, and whenever `ingest_bid_logs` changes a day, replays every variant on the stale days, loads the
warehouse and writes the reports. What is stale is asked of the lake, so a run catches up on anything missed.

A failed or blocked day holds back no other: the rest are loaded, and `alert_on_days` fails and names it.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any

from airflow.sdk import AssetOrTimeSchedule, CronTriggerTimetable, Param, conf, dag, get_current_context, task
from pacing_wiring import TAGS, TASK_DEFAULTS, VALIDATED_BIDS, fail_if, workspace


@dag(
    schedule=AssetOrTimeSchedule(
        timetable=CronTriggerTimetable("30 3 * * *", timezone="UTC"), assets=VALIDATED_BIDS
    ),
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    default_args=TASK_DEFAULTS,
    tags=TAGS,
    doc_md=__doc__,
    params={
        "from": Param(None, type=["null", "string"], format="date", description="The first day to work on."),
        "to": Param(None, type=["null", "string"], format="date", description="The last day to work on."),
        "force": Param(False, type="boolean", description="Validate and compute even current days again."),
        "days_per_task": Param(100, type="integer", minimum=1, description="1 gives a task for each day."),
    },
)
def backtest_pacing() -> None:
    @task
    def find_stale_days() -> list[dict[str, str]]:
        """Validate what is not yet validated, and share the stale days out."""
        from pipeline.backtest.stage import new_run_id, prepare_backtest, stale_days
        from pipeline.core.day_range import DayRange
        from pipeline.nightly.batches import batch_labels
        from pipeline.validate.stage import validate

        space, params = workspace(), get_current_context()["params"]
        if not space.lake.exists():
            return []
        days = DayRange(*(date.fromisoformat(params[end]) if params[end] else None for end in ("from", "to")))
        validate(space, force=params["force"], force_only=days)
        prepare_backtest(space)
        stale, run = stale_days(space, days, force=params["force"]), new_run_id()
        labels = batch_labels(stale, params["days_per_task"], conf.getint("core", "max_map_length"))
        return [{"days": label, "run": run} for label in labels]

    @task(map_index_template="{{ days }}", doc_md="Replay every campaign and variant on one batch of days.")
    def backtest_days(batch: dict[str, str], params: dict[str, Any]) -> str:
        get_current_context()["days"] = batch["days"]  # type: ignore[typeddict-unknown-key]
        from pipeline.backtest import stage
        from pipeline.nightly.batches import batch_range

        days = batch_range(batch["days"])
        fail_if(stage.backtest_days(workspace(), days, batch["run"], force=params["force"]).problems())
        return batch["days"]

    @task(trigger_rule="all_done")
    def load_and_report() -> None:
        """Load every day that is ready, whatever became of the others, and write the reports."""
        from pipeline.report.stage import write_backtest_report, write_quality_report
        from pipeline.warehouse.load import load

        space = workspace(with_warehouse=True)
        if space.lake.exists():
            write_quality_report(space)
            load(space)
            write_backtest_report(space)

    @task(retries=0, trigger_rule="all_done")
    def alert_on_days(batches: list[dict[str, str]] | None, finished: Sequence[str] | None) -> None:
        """Fail for each day that failed, and for each blocked day that no earlier run failed for."""
        from pipeline.nightly.alerts import newly_blocked_days
        from pipeline.nightly.batches import describe_failures

        fail_if(["find_stale_days failed. Its log says why."] if batches is None else [])
        space, done = workspace(), set(finished or ())
        failed = [batch["days"] for batch in batches or () if batch["days"] not in done]
        fail_if(describe_failures(space, failed) + newly_blocked_days(space.lake))

    batches = find_stale_days()
    finished = backtest_days.expand(batch=batches)
    finished >> load_and_report()
    alert_on_days(batches, finished)  # type: ignore[arg-type]


backtest_pacing()
