"""Reading a log as batches of accepted and rejected rows, whatever its format."""

import logging
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.fields import clicks, elapsed_times, labels, times
from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.files.unpack import LogFile
from pipeline.logs.formats.detection import detect_layout
from pipeline.logs.formats.layout import Layout, LogKind
from pipeline.logs.formats.parsing import ChunkParser, LineCounts, ParsedChunk
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.quarantine import REJECTED_SCHEMA, DayFinder, stray_days

__all__ = ["Batch", "LineCounts", "LogReader", "open_log", "stray_days"]

log = logging.getLogger(__name__)

_THREADS = min(4, pl.thread_pool_size())
_TIME_ADVICE = (
    f"set {setting('time_format')} or {setting('time_column')} for the times; {elapsed_times.ADVICE}"
)
_ADVICE = {
    times.UNREADABLE: _TIME_ADVICE,
    times.IMPLAUSIBLE: _TIME_ADVICE,
    times.DATE_ONLY: f"pacing needs the time of day; if another column has it, set {setting('time_column')}",
    times.ROUNDED: "the lost digits cannot be recovered, so export the log again",
    times.OPEN_ORDER: f"set {setting('date_order')}",
    times.OTHER_ORDER: f"set {setting('date_order')}",
    "price is not a number": f"check {setting('price_column')} and {setting('decimal')}",
    "price is too large": f"check {setting('price_unit')}",
    "value is not a number": f"set {setting('value_column')} to another column, or to '' for none",
    clicks.NOT_A_COUNT: f"set {setting('click_column')} to another column, or to '' for none",
    labels.ROUNDED_ID: f"export the ids as text, or set {setting('auction_column')} to '' for none",
    "too few fields": f"check {setting('delimiter')} and {setting('format')}",
    "too many fields": f"check {setting('delimiter')}, and that fields which hold it are quoted",
}


@dataclass(frozen=True)
class Batch:
    """`rows` has `time`, `price_micros` and the columns of its kind, and `clicks` if the log counts them.

    `rejected` has `REJECTED_SCHEMA`.
    """

    rows: pl.DataFrame
    rejected: pl.DataFrame


def open_log(file: LogFile, options: LogOptions, stray_days: frozenset[date] = frozenset()) -> "LogReader":
    """Detect how to read `file`. Rows on `stray_days` will be rejected as wild timestamps."""
    return LogReader(detect_layout(file, options), stray_days)


class LogReader:
    """`counts`, `currency` and `description` are final once the last batch has been read."""

    def __init__(self, layout: Layout, stray_days: frozenset[date], *, warns: bool = True) -> None:
        self.kind: LogKind = layout.kind
        self.counts = LineCounts()
        self._layout = layout
        self._stray_days = sorted(stray_days)
        self._warns = warns
        self._line_without_count: int | None = None

    @property
    def currency(self) -> str | None:
        return self._layout.prices.currency

    @property
    def description(self) -> str:
        return self._layout.description

    def second_reading(self, rows_per_day: Mapping[date, int]) -> "LogReader | None":
        """Some things show only once the whole file is read: wild timestamps, and a column named like clicks
        that holds something else. If it has either, read it again with this.

        `rows_per_day` counts the accepted and the rejected rows that the batches held.
        """
        strays = frozenset() if self._stray_days else stray_days(rows_per_day)
        layout = replace(self._layout, clicks=None) if self._line_without_count else self._layout
        if not strays and layout is self._layout:
            return None
        return LogReader(layout, strays or frozenset(self._stray_days), warns=False)

    def batches(self) -> Iterator[Batch]:
        """Stream the file. A refusal may come after any batch, and voids those before it."""
        self.counts = LineCounts()
        days = DayFinder()
        reasons: Counter[str] = Counter()
        examples: dict[str, tuple[int, str]] = {}
        values: set[float] = set()
        for parsed in self._parsed_chunks():
            rows, rejected = parsed.rows, pl.concat([REJECTED_SCHEMA.to_frame(), *parsed.rejected])
            rejected = rejected.sort("line", maintain_order=True)
            self.counts += parsed.counts
            if "value" in rows and values <= {0, 1}:
                values.update(rows["value"].drop_nulls().unique().head(3))
            if "clicks" in rows and rows["clicks"].null_count():
                lines = parsed.accepted_lines.filter(rows["clicks"].is_null())
                self._line_without_count = self._line_without_count or lines[0]
            if len(rejected):
                groups = rejected.group_by("reason", maintain_order=True)
                for reason, count, line, text in groups.agg(pl.len(), pl.first("line", "text")).iter_rows():
                    reasons[reason] += count
                    examples.setdefault(reason, (line, text))
            rejected = days.with_days(rejected, parsed.accepted_lines, rows["time"])
            if len(days.waiting) > limits.MAX_LEADING_BAD_ROWS:
                break
            if len(rows) or len(rejected):
                yield Batch(rows, rejected)
        self._check_whole(reasons, examples)
        if self._warns:
            self._warn(values_are_flags=values == {0, 1})

    def _warn(self, *, values_are_flags: bool) -> None:
        name, column = self._layout.reader.name, self._layout.clicks
        if values_are_flags:
            log.warning(
                "%s: its values are all 0 or 1, so they are probably an outcome, which would tell the pacer "
                "which auctions will be clicked. If so, name that column with %s, and not as the value.",
                name,
                setting("click_column"),
            )
        if column and self._line_without_count:
            log.warning(
                "%s: line %s has no count in the column %r, so the log is read without clicks. To read them "
                "and reject such rows, name the column with %s.",
                name,
                self._line_without_count,
                column.name,
                setting("click_column"),
            )

    def _check_whole(self, reasons: Counter[str], examples: dict[str, tuple[int, str]]) -> None:
        name, counts = self._layout.reader.name, self.counts
        skipped = counts.unpriced_rows + counts.left_out_rows
        total = counts.accepted_rows + counts.rejected_rows + skipped
        self._layout.row_kinds.finish()
        if counts.left_out_rows and skipped == total:
            raise EmptyLogError(
                f"{name}: none of its {total:,} rows is a bid or an impression with a price, taking the "
                f"{self._layout.row_kinds.description}; to replay such rows, list their values with "
                f"{setting('keep_rows')}"
            )
        if counts.unpriced_rows and skipped == total:
            raise EmptyLogError(
                f"{name}: none of its {counts.unpriced_rows:,} rows has a price, so there is no auction to "
                f"replay; if they are not all lost bids, check {setting('price_column')}"
            )
        sound = counts.accepted_rows and counts.accepted_rows + counts.unpriced_rows
        total -= counts.left_out_rows
        if not total:
            raise EmptyLogError(f"{name}: has a header but no rows")
        # Where many dates fit only the other order, those that fit both have been misread too.
        swapped = reasons[times.OTHER_ORDER] > max(2, total / 20)
        if swapped or counts.rejected_rows > sound:
            reason = times.OTHER_ORDER if swapped else reasons.most_common(1)[0][0]
            line, text = examples[reason]
            advice = f"; {_ADVICE[reason]}" if reason in _ADVICE else ""
            raise RefusedLogError(
                f"{name}: {counts.rejected_rows:,} of {total:,} rows are bad, most often because of "
                f"'{reason}', first on line {line}: {text[:120]!r}{advice}"
            )
        self._layout.times.finish()
        self._layout.prices.finish()

    def _parsed_chunks(self) -> Iterator[ParsedChunk]:
        """In file order. A few chunks are parsed ahead on other threads; Polars releases the interpreter."""
        parser = ChunkParser(self._layout, self._stray_days)
        ahead: deque[Future[ParsedChunk]] = deque()
        with ThreadPoolExecutor(_THREADS, thread_name_prefix="read-log") as pool:
            for chunk in self._layout.reader.scanned_chunks(self._layout.plain_fields):
                ahead.append(pool.submit(parser.parse, chunk))
                if len(ahead) >= _THREADS:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
