"""From one chunk of a file to its accepted and its rejected rows."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import date

import polars as pl

from pipeline.logs.fields.row_kinds import Skipped
from pipeline.logs.fields.times import MISSING_TIME
from pipeline.logs.formats.layout import Layout
from pipeline.logs.tables.non_data import MISSING_TEXT
from pipeline.logs.tables.row_reader import Chunk, Records, faults_where

_TEXT_CHARACTERS = 500
_ROWS_TO_COMPARE = 10


@dataclass(frozen=True)
class LineCounts:
    """`lines` is counted apart from the parser, and should equal the sum of the others."""

    lines: int = 0
    header_lines: int = 0
    accepted_rows: int = 0
    rejected_rows: int = 0
    unpriced_rows: int = 0
    """Lost bids with no clearing price: no fault, and no auction to replay."""
    left_out_rows: int = 0
    """Rows that the log itself marks as setting no price, such as clicks and blocked bids."""

    def __add__(self, other: "LineCounts") -> "LineCounts":
        return LineCounts(*map(sum, zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class ParsedChunk:
    rows: pl.DataFrame
    accepted_lines: pl.Series
    rejected: list[pl.DataFrame]
    counts: LineCounts


@dataclass(frozen=True)
class ChunkParser:
    """`parse` may run on any thread."""

    layout: Layout
    stray_days: Sequence[date]

    def parse(self, chunk: Chunk) -> ParsedChunk:
        parts = [] if chunk.plain is None else [self._parse(Records(chunk.plain), unterminated=False)]
        if len(chunk.frame) or not parts:
            parts.append(self._parse(self.layout.reader.records(chunk), unterminated=chunk.unterminated))
        rows, lines = parts[0].rows, parts[0].accepted_lines
        if len(parts) > 1 and len(parts[1].rows):
            plain, odd = (part.rows.with_columns(part.accepted_lines) for part in parts)
            rows = plain.merge_sorted(odd, "line")
            lines = rows.drop_in_place("line")
        counts = sum((part.counts for part in parts), LineCounts(chunk.lines, chunk.header_lines))
        return ParsedChunk(rows, lines, [frame for part in parts for frame in part.rejected], counts)

    def _parse(self, records: Records, *, unterminated: bool) -> ParsedChunk:
        layout, frame = self.layout, records.frame
        times = layout.times.parse(frame)
        faults = [*records.faults, *times.faults]
        nothing = pl.repeat(False, len(frame), eager=True)
        skipped = Skipped(nothing, nothing)
        if layout.row_kinds:
            # A click or a conversion may lack the time of an auction, and is no worse for it.
            damage = [fault.filter(pl.col("reason") != MISSING_TIME) for fault in faults]
            skipped = layout.row_kinds.skipped(frame, ~_marked(nothing, damage))
            frame = _blanked(frame, skipped)
        fields = {"time": times, "price_micros": layout.prices.parse(frame), **layout.other_fields(frame)}
        if layout.clicks:
            fields["clicks"] = layout.clicks.parse(frame)
        rows = pl.DataFrame({name: parsed.values for name, parsed in fields.items()})
        faults = [*records.faults, *(fault for parsed in fields.values() for fault in parsed.faults)]
        if unterminated and _is_cut_off(records.frame, layout.reader.last_role):
            faults += faults_where(frame["line"] == frame["line"][-1], "last line is cut off")
        if self.stray_days:
            stray = rows["time"].dt.date().is_in(self.stray_days)
            faults += faults_where(stray, "time is far from the rest of the file")

        if skipped.left_out.any():
            faults = [fault.filter(~skipped.left_out.gather(fault["index"])) for fault in faults]
        sound = ~_marked(nothing, faults)
        accepted = sound & ~skipped.unpriced & ~skipped.left_out
        layout.row_kinds.note_accepted(frame, rows, accepted)
        layout.prices.note_accepted(frame, accepted)

        lines, rejected = frame["line"], []
        if not sound.all():
            bad = pl.concat(faults).unique("index", keep="first").sort("index")
            stamps = rows["time"].gather(bad["index"])
            rejected.append(self._rejected(records.frame[bad["index"]], stamps, bad["reason"]))
        if not accepted.all():
            rows, lines = rows.filter(accepted), lines.filter(accepted)
        rejected_rows = sum(map(len, rejected))
        counts = LineCounts(
            lines=records.extra_lines,
            header_lines=int((~sound).sum()) - rejected_rows,
            accepted_rows=len(rows),
            rejected_rows=rejected_rows,
            unpriced_rows=int((skipped.unpriced & sound).sum()),
            left_out_rows=int(skipped.left_out.sum()),
        )
        return ParsedChunk(rows, lines, rejected, counts)

    def _rejected(self, records: pl.DataFrame, stamps: pl.Series, reasons: pl.Series) -> pl.DataFrame:
        fields = pl.exclude("line").cast(pl.String, strict=False).fill_null("")
        text = (
            pl.col("text").str.strip_suffix("\n")
            if "text" in records
            else pl.concat_str(fields, separator="\t")
        )
        day = pl.col("time").dt.date()
        return self.layout.reader.without_headings(
            records.select("line", text=text, reason=reasons, time=stamps)
        ).select(
            pl.col("line").cast(pl.Int64),
            # PostgreSQL stores no NUL, and a terminal obeys escape codes.
            pl.col("text").str.head(_TEXT_CHARACTERS).str.replace_all(r"[\x00-\x08\x0b-\x1f\x7f]", "\ufffd"),
            "reason",
            day=pl.when(~day.is_in(pl.Series(self.stray_days, dtype=pl.Date).implode())).then(day),
        )


def _marked(nothing: pl.Series, faults: Sequence[pl.DataFrame]) -> pl.Series:
    return nothing.clone().scatter(pl.concat(faults)["index"], True) if faults else nothing


def _blanked(records: pl.DataFrame, skipped: Skipped) -> pl.DataFrame:
    """Skipped rows are dropped once parsed. Until then they get a price of 0, which parses with no fault and
    under any decimal mark, and those left out get no currency, since a conversion may be in another.
    """
    if records["price"].dtype == pl.String:
        records = records.with_columns(records["price"].set(skipped.unpriced | skipped.left_out, "0"))
    if "currency" in records:
        records = records.with_columns(records["currency"].set(skipped.left_out, None))
    return records


def _is_cut_off(records: pl.DataFrame, last_role: str | None) -> bool:
    """Whether the last field of a line with no line end is shorter than that field is in every other row."""
    if last_role not in ("time", "price", "value"):
        return False
    texts = records[last_role].tail(1000).str.strip_chars()
    lengths = (texts if last_role == "time" else texts.str.extract(r"([.,][0-9]*)\D*$")).str.len_chars()
    others = lengths.head(-1).filter(~texts.head(-1).is_in(MISSING_TEXT)).fill_null(0)
    if len(others) < _ROWS_TO_COMPARE or (texts[-1] or "") in MISSING_TEXT:
        return False
    # A shorter fraction shows a cut only if the file keeps trailing zeros, as in 1.20.
    if last_role != "time" and not texts.str.contains(r"[.,][0-9]+0\D*$").any():
        return False
    return bool((others > (lengths[-1] or 0)).sum() >= 0.98 * len(others) and others.n_unique() <= 3)
