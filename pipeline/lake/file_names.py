"""What the files of a dataset are called."""

from datetime import date


def day_file(table: str, day: date) -> str:
    return f"{table}/day={day}/{table}.parquet"


def quarantine_file(source_id: int) -> str:
    return f"quarantine/source-{source_id}.parquet"
