import polars as pl
import pytest

from pipeline.logs.tables import plain_fields
from tests.logs.samples import START, as_json_lines, as_parquet


@pytest.fixture(params=["csv", "scanned csv", "json lines", "nested json lines", "parquet"])
def write(request, monkeypatch):
    """Turns a header and rows of comma-separated cells, less their time, into a log in each container."""
    if request.param == "scanned csv":
        monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 0)

    def written(names, *rows):
        text = f"time,{names}\n" + "".join(f"{START},{row}\n" for row in rows)
        table = pl.read_csv(text.encode(), infer_schema_length=None)
        if request.param == "nested json lines":
            return as_json_lines(row | {"device": {"type": "click"}} for row in table.to_dicts())
        return {"json lines": table.write_ndjson(), "parquet": as_parquet(table)}.get(request.param, text)

    return written
