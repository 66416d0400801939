"""The floor: a fresh Polars process that streams a Yahoo! log, timestamps parsed, into one Parquet file."""

import sys

import polars as pl

if __name__ == "__main__":
    schema = {
        "time": pl.String,
        "phrase": pl.Int32,
        "account": pl.Int32,
        "price": pl.Float64,
        "auto": pl.Int8,
    }
    log = pl.scan_csv(sys.argv[1], separator="\t", has_header=False, quote_char=None, schema=schema)
    log.with_columns(pl.col("time").str.to_datetime("%m/%d/%Y %H:%M:%S")).sink_parquet(sys.argv[2])
