"""A log's times, as the wall clock by which its days and periods are cut."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime

import polars as pl

from pipeline.core.errors import RefusedLogError, SettingsError
from pipeline.logs import limits
from pipeline.logs.fields import dates
from pipeline.logs.fields import time_spellings as spellings
from pipeline.logs.fields.date_order import infer_date_order
from pipeline.logs.fields.elapsed_times import ElapsedTimes, check_not_elapsed
from pipeline.logs.fields.numbers import within
from pipeline.logs.fields.parsed import Parsed, first_reason, parse_remaining
from pipeline.logs.options import ELAPSED_UNITS, EPOCH, DateOrder, LogOptions, setting
from pipeline.logs.tables.plain_fields import PlainTime
from pipeline.logs.tables.row_reader import RowReader, faults_where

MISSING_TIME = "time is missing"
UNREADABLE = "time is not readable"
DATE_ONLY = "time has a date but no time of day"
ROUNDED = "time was rounded by a spreadsheet"
OPEN_ORDER = "date could be day-first or month-first"
OTHER_ORDER = "date has day and month swapped"
IMPLAUSIBLE = f"time is not in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}"

_EARLIEST, _LATEST = datetime(limits.FIRST_YEAR, 1, 1), datetime.max.replace(year=limits.LAST_YEAR)
_WRITTEN, _COMPACT = re.compile(dates.WRITTEN), re.compile(spellings.COMPACT)
_NUMBER = re.compile(r"[0-9][0-9.,' ]{7,}(?:[eE]\+?[0-9]+)?")
_TIME = pl.Datetime("us")
_TEMPLATES = {
    "%Y": "YYYY",
    "%m": "MM",
    "%d": "DD",
    "%H": "hh",
    "%M": "mm",
    "%S": "ss",
    "%3f": "fff",
    "%6f": "ffffff",
}


def has_date_and_clock(text: str) -> bool:
    """Whether a value looks like a whole time, as opposed to a date, a time of day or a duration."""
    match = _WRITTEN.match(spellings.respelled(text))
    return bool(match["hour"] if match else _COMPACT.match(text) or _is_epoch(text))


def _is_epoch(text: str) -> bool:
    if not _NUMBER.fullmatch(text) or _WRITTEN.match(text):
        return False
    digits = re.sub(r"\D", "", text) if len(re.findall("[.,' ]", text)) > 1 else text.replace(",", ".")
    lowest, highest = spellings.EPOCH_SECONDS
    try:
        return any(lowest <= float(digits) / 1000**power <= highest for power in range(4))
    except ValueError:
        return False


class Times:
    """Reads the `time` role, joined to the `date` role if there is one.

    The first rows choose a pattern that Polars parses quickly; rows that it misses are read with more care.
    A format whose dates have a known order passes it as `usual_order`.
    """

    def __init__(
        self,
        reader: RowReader,
        options: LogOptions,
        usual_order: DateOrder | None = None,
        column_name: str = "",
    ) -> None:
        self._name = reader.name
        self._is_text = reader.delimiter is not None
        self._zone = options.time_zone and _convertible(options.time_zone)
        self._given_pattern = options.time_format
        self._order = options.date_order
        self._offset_spans: list[pl.DataFrame] = []
        self._pattern: str | None = None
        self._offset_length = 0
        self._length: int | None = None
        sample = reader.sample["time"][:50]
        self._has_dates = "date" in reader.sample
        if self._has_dates:
            sample = [" ".join(parts) for parts in zip(reader.sample["date"], sample, strict=False)]
        plain = sample if options.time_format else list(map(spellings.respelled, sample))
        self._respell, sample = plain != sample, plain
        # A spreadsheet rounds a long number to 1.71037E+09. A program writes every digit, as in
        # 1.7103744E9: with no plus, or with too many digits to have been rounded.
        exponents = [text for text in sample if re.fullmatch(r"[0-9.]+[eE]\+?[0-9]+", text)]
        exact = sum("+" not in text or not re.match(spellings.ROUNDED, text) for text in exponents)
        self._exponents_are_exact = 2 * exact > len(sample)
        _check_options(reader, options)
        detected = not (options.time_format or options.time_origin)
        self._epoch = options.time_format == EPOCH or (detected and _mostly(_is_epoch, sample))
        self._elapsed = None
        if options.time_origin:
            self._elapsed = ElapsedTimes(reader, options, options.time_origin, column_name)
            _check_counts(
                reader, sample, guessed_seconds=not options.time_format and self._elapsed.unit == "seconds"
            )
        elif detected:
            if self._epoch:
                self._check_not_hours(sample)
            else:
                check_not_elapsed(reader.name, sample)
                self._learn_pattern(reader, sample, usual_order)

    @property
    def description(self) -> str:
        if self._epoch:
            return f"epoch times in {self._zone or 'UTC'}"
        if self._elapsed:
            converted = f", converted to {self._zone}" * bool(self._zone and self._elapsed.origin.tzinfo)
            return f"times in {self._elapsed.unit} from {self._elapsed.origin}{converted}"
        pattern = (self._given_pattern or self._pattern or "").strip()
        order = f" ({self._order})" if self._order else ""
        zone = (
            f"converted to {self._zone} only where they have an offset"
            if self._zone
            else "wall clock as written"
        )
        return f"times {pattern or 'of mixed spelling'}{'%z' * bool(self._offset_length)}{order}, {zone}"

    @property
    def plain(self) -> PlainTime | None:
        """The spelling of the first rows, if it is all digits in fixed places."""
        if not self._pattern or self._offset_length or self._respell or self._has_dates:
            return None
        template = re.sub("%[36]?.", lambda match: _TEMPLATES.get(match[0], "%"), self._pattern)
        literals = re.sub("%[36]?.", "", self._pattern)
        fixed = (
            len(template) == self._length and "%" not in template and re.fullmatch("[-/.:,_ T]*", literals)
        )
        return PlainTime(template) if fixed else None

    def parse(self, records: pl.DataFrame) -> Parsed:
        texts = records["time"]
        if isinstance(texts.dtype, pl.Datetime):
            # Text comes as times only from the compiled scan, which has checked them.
            return Parsed(texts) if self._is_text else self._from_timestamps(texts)
        if "date" in records:
            day = records["date"].str.strip_chars().str.replace(r"[ T]0?0:00(?::00(?:\.0+)?)?$", "")
            texts = day + " " + texts
        if self._respell:
            texts = spellings.respelled_column(texts)
        try:
            quick, offsets = self._quick(texts)
            parsed, findings = parse_remaining(texts, within(quick, _EARLIEST, _LATEST), self._careful)
        except pl.exceptions.PolarsError as error:
            if not self._given_pattern:
                raise
            raise RefusedLogError(
                f"{self._name}: {setting('time_format')} {self._given_pattern!r} cannot be used: {error}"
            ) from error
        if findings is not None and (offsets is not None or findings["offset"].count()):
            offsets = pl.repeat(None, len(texts), dtype=pl.Int32, eager=True) if offsets is None else offsets
            offsets = offsets.scatter(findings["index"], findings["offset"])
        if offsets is None or (self._epoch and not self._zone):
            return parsed
        return Parsed(self._wall_clock(parsed.values, offsets), parsed.faults)

    def finish(self) -> None:
        """Refuse UTC offsets that daylight saving cannot explain: over an hour apart, or interleaved."""
        if not self._offset_spans:
            return
        spans = pl.concat(self._offset_spans).group_by("day", "offset")
        ordered = spans.agg(pl.col("first").min(), pl.col("last").max()).sort("first", "offset")
        offsets = sorted(set(ordered["offset"]))
        interleaved = (ordered["first"] <= ordered["last"].shift()).any()
        if interleaved or (offsets and offsets[-1] - offsets[0] > 60):
            names = [
                f"{'-' if east < 0 else '+'}{abs(east) // 60:02}:{abs(east) % 60:02}" for east in offsets
            ]
            raise RefusedLogError(
                f"{self._name}: mixes UTC offsets ({', '.join(names[:4])}), so it has no one wall clock; "
                f"set {setting('time_zone')} to the zone whose days count, such as UTC"
            )

    def _learn_pattern(self, reader: RowReader, sample: list[str], usual_order: DateOrder | None) -> None:
        matches = [match for text in sample if (match := _WRITTEN.match(text) or _COMPACT.match(text))]
        year_last = [match for match in matches if match.re is _WRITTEN and match["first"]]
        if not self._order and 2 * len(year_last) > len(matches):
            # A spreadsheet may have resaved the dates in its own locale's order, so the format's usual
            # order is trusted only if most still have slashes and could start with a month.
            as_usual = sum("/" in match[0] and int(match["first"]) <= 12 for match in year_last)
            if usual_order and 2 * as_usual >= len(year_last):
                self._order = usual_order
            else:
                self._order = infer_date_order(reader, "date" if "date" in reader.sample else "time")
        self._order = self._order or usual_order
        usable = [match for match in matches if match["hour"] and (self._order or match not in year_last)]
        shapes = {re.sub("[0-9]", "0", match[0]): match for match in usable}
        if shapes:
            commonest = Counter(re.sub("[0-9]", "0", match[0]) for match in usable).most_common(1)[0][0]
            example = shapes[commonest]
            fixed = len(set(map(len, shapes))) == 1 or example.re is _COMPACT
            self._pattern = spellings.strptime_pattern(example, self._order, fixed_length=fixed)
            self._offset_length = len(example["zone"] or "")
            self._length = len(example[0].encode()) if fixed else None

    def _check_not_hours(self, sample: list[str]) -> None:
        hourly = r"20[0-3]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])"
        if all(re.fullmatch(hourly, text) for text in sample):
            raise RefusedLogError(
                f"{self._name}: times such as {sample[0]} could be epoch seconds or a date and an hour; "
                f"set {setting('time_format')} to 'epoch', or export times with minutes"
            )

    def _quick(self, texts: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        """The times as written, null where they need more care, and their offsets in minutes if any."""
        frame, text = texts.to_frame("text"), pl.col("text")
        if self._epoch:
            wall = spellings.epoch_time(pl.when(~text.str.contains("[eE]")).then(text))
            frame = frame.select(wall=wall, offset=pl.lit(0, pl.Int32))
            return frame["wall"], frame["offset"]
        if self._elapsed:
            frame = self._elapsed.read(texts, carefully=False)
            return frame["wall"], frame["offset"] if frame["offset"].count() else None
        if self._given_pattern:
            frame = spellings.read_with_pattern(frame, self._given_pattern)
            return frame["wall"], frame["offset"] if frame["offset"].count() else None
        if not self._pattern:
            return pl.repeat(None, len(texts), dtype=_TIME, eager=True), None
        # Polars would read a cut-off 12:30:5 as 12:30:05.
        whole = text.str.len_bytes() == self._length if self._length else text.str.contains(dates.WRITTEN)
        if not self._offset_length:
            return frame.select(
                pl.when(whole).then(spellings.strptime(text, self._pattern))
            ).to_series(), None
        zones = texts.str.tail(self._offset_length)
        known = zones.unique().to_frame("zone").filter(pl.col("zone").str.contains(f"^(?:{dates.OFFSET})$"))
        minutes = known.select(spellings.offset_minutes(pl.col("zone"))).to_series()
        offsets = zones.replace_strict(known["zone"], minutes, default=None, return_dtype=pl.Int32)
        wall = spellings.strptime(text.str.head(-self._offset_length), self._pattern)
        return frame.select(pl.when(whole & offsets.is_not_null()).then(wall)).to_series(), offsets

    def _careful(self, odd: pl.DataFrame) -> pl.DataFrame:
        text, wall = pl.col("text"), pl.col("wall")
        rounded = text.str.contains(spellings.ROUNDED) & (not (self._epoch and self._exponents_are_exact))
        checks = [(text == "", MISSING_TIME), (rounded, ROUNDED)]
        if self._epoch:
            number = spellings.plain_number(text)
            odd = odd.with_columns(wall=spellings.epoch_time(number), offset=pl.lit(0, pl.Int32))
            checks.append((wall.is_null() & number.cast(pl.Float64, strict=False).is_finite(), IMPLAUSIBLE))
        elif self._elapsed:
            odd = odd.hstack(self._elapsed.read(odd["text"], carefully=True))
        elif self._given_pattern:
            odd = spellings.read_with_pattern(odd, self._given_pattern)
        else:
            odd = spellings.read_written(
                odd.with_columns(spellings.respelled_column(odd["text"])), self._order
            )
            if odd["text"].str.contains(r"^[0-9][0-9.,' ]{7}").any():
                compact = spellings.read_compact(odd.select("text"))
                odd = odd.with_columns(
                    wall.fill_null(compact["wall"]), pl.col("zone").fill_null(compact["zone"])
                )
            odd = odd.with_columns(offset=spellings.offset_minutes(pl.col("zone")))
            checks += [
                (pl.col("date_only") | text.str.contains("^(19|20)[0-9]{6}$"), DATE_ONLY),
                (pl.col("ambiguous"), OPEN_ORDER),
                (pl.col("swapped"), OTHER_ORDER),
            ]
        checks += [(wall.is_null(), UNREADABLE), (~wall.is_between(_EARLIEST, _LATEST), IMPLAUSIBLE)]
        return odd.select("raw", "offset", value=wall, reason=first_reason(*checks))

    def _wall_clock(self, written: pl.Series, offsets: pl.Series) -> pl.Series:
        frame = pl.DataFrame({"written": written, "offset": offsets})
        utc = pl.col("written") - pl.duration(minutes="offset")
        if self._zone:
            local = (
                utc.dt.replace_time_zone("UTC").dt.convert_time_zone(self._zone).dt.replace_time_zone(None)
            )
            return frame.select(pl.coalesce(local, "written")).to_series()
        spans = frame.drop_nulls().select("offset", utc=utc).group_by("offset", day=pl.col("utc").dt.date())
        self._offset_spans.append(spans.agg(first=pl.col("utc").min(), last=pl.col("utc").max()))
        return written

    def _from_timestamps(self, stamps: pl.Series) -> Parsed:
        """Parquet's own timestamps keep the wall clock of their zone, unless another is set."""
        zone = stamps.dtype.time_zone if isinstance(stamps.dtype, pl.Datetime) else None
        utc = stamps.dt.convert_time_zone("UTC").dt.replace_time_zone(None) if zone else stamps
        # Conversion between units and zones overflows on wild values, so those go first.
        plausible = utc.to_physical().is_between(
            *pl.Series([_EARLIEST, _LATEST]).cast(utc.dtype).to_physical()
        )
        wall = pl.select(pl.when(plausible).then(utc)).to_series().cast(_TIME)
        if zone:
            wall = wall.dt.replace_time_zone("UTC").dt.convert_time_zone(self._zone or zone)
        faults = faults_where(stamps.is_null(), MISSING_TIME) + faults_where(wall.is_null(), IMPLAUSIBLE)
        return Parsed(wall.dt.replace_time_zone(None), faults)


def _mostly(holds: Callable[[str], object], sample: list[str]) -> bool:
    return 2 * sum(bool(holds(text)) for text in sample) > len(sample)


def _check_counts(reader: RowReader, sample: list[str], *, guessed_seconds: bool) -> None:
    """Epoch seconds would pass for a count, and land some fifty years after the origin."""
    epoch = guessed_seconds and _mostly(_is_epoch, sample)
    if epoch or reader.has_typed_times or _mostly(_WRITTEN.match, sample):
        confirm = f", or confirm their unit with {setting('time_format')}" * epoch
        raise RefusedLogError(
            f"{reader.name}: its times have their own dates, so {setting('time_origin')} cannot apply; "
            f"drop it or set it to ''{confirm}"
        )


def _check_options(reader: RowReader, options: LogOptions) -> None:
    pattern = options.time_format
    if pattern and (pattern in ELAPSED_UNITS) != bool(options.time_origin):
        raise RefusedLogError(
            f"{reader.name}: {setting('time_origin')} and a {setting('time_format')} of "
            f"{', '.join(ELAPSED_UNITS)} go together, but the format is {pattern!r} and the origin "
            f"{options.time_origin or 'is not set'}"
        )
    if pattern and reader.has_typed_times:
        raise RefusedLogError(
            f"{reader.name}: its times are not text, so {setting('time_format')} cannot apply; drop it"
        )
    contrary = r"%-?m\W%-?d\W%[Yy]" if options.date_order == "day-first" else r"%-?d\W%-?m\W%[Yy]"
    if pattern and options.date_order and re.search(contrary, pattern):
        raise RefusedLogError(
            f"{reader.name}: {setting('time_format')} contradicts {setting('date_order')}; drop one of them"
        )


def _convertible(zone: str) -> str:
    """Python knows a few names, such as `localtime`, that Polars does not."""
    try:
        pl.Series([_EARLIEST]).dt.convert_time_zone(zone)
    except pl.exceptions.PolarsError as error:
        raise SettingsError(
            f"{setting('time_zone')}: use a name such as Europe/Berlin, not {zone!r}"
        ) from error
    return zone
