"""### Ingest bid logs

Every hour, stores the new or changed logs in the inbox (`PACING_INBOX`), validates their days and writes the
data-quality report. If any day changed, it starts `backtest_pacing`.

Mapped tasks read the files, write the days and check their rows. `ingest_new_logs` and `validate_days` use
their results and do the rest themselves, so a lost worker costs only time.

The run fails once for each file that is refused. The other files still go through.
"""

import os
from datetime import UTC, datetime
from typing import Any

from airflow.sdk import Param, conf, dag, task
from airflow.sdk.exceptions import AirflowSkipException
from pacing_wiring import TAGS, TASK_DEFAULTS, VALIDATED_BIDS, fail_if, fan_out, workspace

INBOX_QUEUE = os.getenv("PACING_INBOX_QUEUE") or conf.get("operators", "default_queue")
LABEL = "{{ task.op_kwargs['batch']['label'] }}"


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
    @task(queue=INBOX_QUEUE)
    def find_new_logs() -> list[Any]:
        """Share out the logs that are new or changed, and not still being written."""
        return fan_out().find_logs()

    @task(queue=INBOX_QUEUE, map_index_template=LABEL, doc_md="Read a file, and leave its rows in the lake.")
    def read_logs(batch: Any) -> None:
        fan_out().read_logs(batch)

    @task(queue=INBOX_QUEUE, trigger_rule="all_done")
    def plan_days(files: Any) -> list[Any]:
        """Work out which files make up each day, and share the days out."""
        return fan_out().plan_days(files or [])

    @task(map_index_template=LABEL, doc_md="Sort, write and profile one batch of days.")
    def make_days(batch: Any) -> None:
        fan_out().make_days(batch)

    @task(queue=INBOX_QUEUE, trigger_rule="all_done")
    def ingest_new_logs(files: Any) -> int:
        """Store all the days in one step."""
        fail_if(["find_new_logs failed. Its log says why."] if files is None else [])
        return len(fan_out().commit_logs(files).days)

    @task
    def find_unexamined_days() -> list[Any]:
        """Share out the days that lack a profile, or the results of your own expectations on bids."""
        return fan_out().find_unexamined_days()

    @task(map_index_template=LABEL, doc_md="Profile one batch of days, and check your expectations on bids.")
    def examine_days(batch: Any) -> None:
        fan_out().examine_days(batch)

    @task(trigger_rule="all_done")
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

    files = find_new_logs()
    days, stored, judged = plan_days(files), ingest_new_logs(files), validate_days()
    read_logs.expand(batch=files) >> days
    make_days.expand(batch=days) >> stored
    examine_days.expand(batch=stored >> find_unexamined_days()) >> judged >> alert_on_refusals()
    announce_changes(stored, judged)


ingest_bid_logs()
