"""The lake's records as warehouse rows, in the catalogue's column order, less the leading dataset."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

from pipeline.core.catalogue import RESULTS
from pipeline.core.units import MICROS
from pipeline.lake.dataset import Lake
from pipeline.lake.manifest import Manifest
from pipeline.lake.provenance import Definitions, InputDigests
from pipeline.lake.receipts import StoredResults
from pipeline.lake.verdicts import Verdict

if TYPE_CHECKING:
    import polars as pl

Row = tuple[object, ...]


def check_rows(day: date, verdict: Verdict) -> Iterator[Row]:
    for check in verdict.checks:
        message = None if check.passed else f"{check.finding} {check.advice}"
        yield day, check.check_name, check.severity, check.passed, check.observed, check.expected, message


def source_rows(manifest: Manifest) -> Iterator[Row]:
    for source in manifest.sources:
        yield (
            source.id,
            source.path,
            source.member,
            source.digest,
            source.read_as,
            source.lines,
            source.header_lines,
            source.accepted_rows,
            source.rejected_rows,
            min(source.days),
            max(source.days),
            source.ingested_at.replace(tzinfo=None),
            source.unpriced_rows,
            source.left_out_rows,
        )


def campaign_rows(definitions: Definitions) -> Iterator[Row]:
    for name, campaign in definitions.campaigns.items():
        budget = None if campaign["budget"] is None else round(campaign["budget"] * MICROS)
        yield (
            name,
            budget,
            campaign["market_share"],
            campaign["auction"],
            json.dumps(campaign, ensure_ascii=False),
            campaign.get("max_cost_per_value"),
        )


def variant_rows(definitions: Definitions) -> Iterator[Row]:
    for name, variant in definitions.variants.items():
        parameters = json.dumps(variant.parameters, ensure_ascii=False)
        yield name, variant.pacer, parameters, variant.is_bound, variant.own_plan, variant.code_digest


def result_frame(lake: Lake, days: Mapping[date, tuple[StoredResults, InputDigests]]) -> "pl.DataFrame":
    """Each day's results for the campaigns and variants in its digests.

    If no day has rows to leave out, one read of all the files takes a quarter of the time.
    """
    import polars as pl

    from pipeline.lake.parquet import arrow_schema
    from pipeline.lake.results import result_rows

    if all(inputs == stored.receipt.inputs for stored, inputs in days.values()):
        files = [stored.parquet for stored, _ in days.values()]
        with suppress(pl.exceptions.PolarsError, OSError):  # The slow way names the damaged file.
            return pl.read_parquet(files, schema=pl.Schema(arrow_schema(RESULTS)), missing_columns="insert")
    return pl.concat(pl.DataFrame(result_rows(lake, day, *days[day])) for day in days)
