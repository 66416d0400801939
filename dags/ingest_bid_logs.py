"""### Ingest bid logs

Every hour, stores the new or changed logs in the inbox (`PACING_INBOX`), validates their days and writes the
data-quality report. If any day changed, it starts `backtest_pacing`.

The run fails once for each file that is refused. The other files still go through.
"""

import os
from datetime import UTC, datetime
from pathlib import Path

from airflow.sdk import Param, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException
from pacing_wiring import TAGS, TASK_DEFAULTS, VALIDATED_BIDS, fail_if, workspace


@dag(
    schedule="@hourly",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    default_args=TASK_DEFAULTS,
    tags=TAGS,
    doc_md=__doc__,
    params={"force": Param(False, type="boolean", description="Read every file in the inbox again.")},
)
def ingest_bid_logs() -> None:
    @task(queue=os.getenv("PACING_INBOX_QUEUE") or "default")
    def ingest_new_logs() -> int:
        """Store the logs that are new or changed, and not still being written."""
        from pipeline.ingest.stage import ingest
        from pipeline.nightly.inbox import ready_logs

        space, force = workspace(), get_current_context()["params"]["force"]
        inbox = Path(os.getenv("PACING_INBOX") or space.home / "inbox")
        files = ready_logs(space, inbox, float(os.getenv("PACING_SETTLE_SECONDS") or 60), force=force)
        return len(ingest(space, files, force=force).days)

    @task
    def validate_days() -> int:
        """Give a verdict on each day that needs one, and write the data-quality report."""
        from pipeline.report.stage import write_quality_report
        from pipeline.validate.stage import validate

        space = workspace()
        if not space.lake.exists():
            return 0
        judged = validate(space).judged
        write_quality_report(space)
        return len(judged)

    @task(outlets=[VALIDATED_BIDS])
    def announce_changes(stored: object, judged: object) -> None:
        """Emit the asset. Should the event be lost, the nightly backtest finds the days anyway."""
        if not stored and not judged:
            raise AirflowSkipException("No day changed.")

    @task(retries=0)
    def alert_on_refusals() -> None:
        """Fail for each refused file that no earlier run failed for."""
        from pipeline.nightly.alerts import newly_refused_files

        fail_if(newly_refused_files(workspace().lake))

    stored, judged = ingest_new_logs(), validate_days()
    stored >> judged >> alert_on_refusals()
    announce_changes(stored, judged)


ingest_bid_logs()
