"""A log's prices, as exact micros of one currency."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.core.units import MAX_PRICE_MICROS
from pipeline.logs.fields.amounts import parse_amount
from pipeline.logs.fields.numbers import NumberColumn, within
from pipeline.logs.fields.parsed import Parsed, first_reason, parse_remaining
from pipeline.logs.fields.unit_column import UnitColumn
from pipeline.logs.options import setting
from pipeline.logs.tables.currencies import Currencies, code_of, currencies_of, narrowed
from pipeline.logs.tables.non_data import MISSING_TEXT
from pipeline.logs.tables.plain_fields import PlainNumber
from pipeline.logs.tables.row_reader import RowReader

FEN_CPM = "fen per thousand"
_DIGITS_TO_MICROS = {
    "each": 6,
    "cents": 4,
    "cpm": 3,
    "cpm-cents": 1,
    FEN_CPM: 1,
    "micros": 0,
    "nanos": -3,
    "cpm-micros": -3,
    "cpm-nanos": -6,
}


class Prices:
    """Reads the `price` role, and holds the `currency` role, if there is one, to a single currency.

    A `stated` currency comes from the settings or the header. Failing that, the first rows decide, and
    failing them, the format's `usual` one. `unit_columns` may give a row another unit than `unit`.
    """

    def __init__(
        self,
        reader: RowReader,
        unit: str,
        decimal: str | None,
        stated: Currencies,
        usual: Currencies = (),
        unit_columns: Sequence[UnitColumn] = (),
    ) -> None:
        self._name = reader.name
        self._unit = unit
        self._unit_columns = unit_columns
        self._column = NumberColumn(reader, "price", decimal, whole=_DIGITS_TO_MICROS[unit] <= 1)
        self._currencies = stated or _sampled_currencies(reader, usual)
        self._first_lines: dict[Currencies, int] = {}

    @property
    def currency(self) -> str | None:
        return code_of(self._currencies)

    @property
    def description(self) -> str:
        comma = ", decimal comma" if self._column.decimal == "," else ""
        named = [
            f"{' or '.join(one.units_found)} by {one.name!r}" for one in self._unit_columns if one.units_found
        ]
        return (
            f"price unit {' and '.join(named) or self._unit}, currency {self.currency or 'not stated'}{comma}"
        )

    @property
    def plain(self) -> PlainNumber | None:
        digits = _DIGITS_TO_MICROS[self._unit]
        fixed = digits >= 0 and not self._unit_columns
        return PlainNumber(0, MAX_PRICE_MICROS, digits, self._column.decimal) if fixed else None

    def parse(self, records: pl.DataFrame) -> Parsed:
        parsed = self._in_own_units(records) if self._unit_columns else self._in_unit(records, self._unit)
        faults = list(parsed.faults)
        if "currency" in records:
            label = pl.col("currency").str.strip_chars()
            labels = records.select(label=pl.when(~label.is_in(MISSING_TEXT)).then(label))
            faults += self._note_currencies(labels.with_row_index(), records["line"])
        return Parsed(parsed.values, faults)

    def note_accepted(self, records: pl.DataFrame, accepted: pl.Series) -> None:
        for column in self._unit_columns:
            column.note_accepted(records, accepted)

    def finish(self) -> None:
        """Refuse prices that cannot be compared or summed: of a doubtful unit, or in several currencies."""
        for column in self._unit_columns:
            column.finish()
        naming = [column for column in self._unit_columns if column.units_found]
        if len({tuple(column.units_found) for column in naming}) > 1:
            raise RefusedLogError(
                f"{self._name}: the columns {naming[0].name!r} and {naming[1].name!r} give the price "
                f"different units; set {setting('price_unit')}, or name one of them in "
                f"{setting('ignore_columns')}"
            )
        for found, line in sorted(self._first_lines.items(), key=lambda entry: entry[1]):
            shared = narrowed(self._currencies, found)
            if not shared:
                raise RefusedLogError(
                    f"{self._name}: line {line} has a price in {'/'.join(found[:2])}, but the log's currency "
                    f"is {self.currency or '/'.join(self._currencies)}; convert the prices to one currency, "
                    f"or correct {setting('currency')}"
                )
            self._currencies = shared

    def _in_unit(self, records: pl.DataFrame, unit: str) -> Parsed:
        texts = records["price"]
        if texts.dtype != pl.String:
            return Parsed(texts)  # Scanned prices are micros already.
        quick = pl.select(self._micros(pl.lit(self._column.quick(texts)), unit)).to_series()
        careful = partial(self._careful, unit=unit)
        parsed, findings = parse_remaining(texts, within(quick, 0, MAX_PRICE_MICROS), careful)
        if findings is None:
            return parsed
        unknown = self._note_currencies(findings.filter(pl.col("reason").is_null()), records["line"])
        return Parsed(parsed.values, parsed.faults + unknown)

    def _in_own_units(self, records: pl.DataFrame) -> Parsed:
        units = pl.select(
            pl.coalesce(*(one.units(records) for one in self._unit_columns), pl.lit(self._unit))
        )
        micros, faults = pl.repeat(None, len(records), dtype=pl.Int64, eager=True), []
        for unit in units.to_series().unique():
            index = (units.to_series() == unit).arg_true()
            parsed = self._in_unit(records["line", "price"][index], unit)
            micros = micros.scatter(index, parsed.values)
            faults += [fault.with_columns(index=index.gather(fault["index"])) for fault in parsed.faults]
        return Parsed(micros, faults)

    def _micros(self, number: pl.Expr, unit: str) -> pl.Expr:
        """Polars stores a decimal as a count of its last place, which is chosen here to be a micro."""
        digits = _DIGITS_TO_MICROS[unit]
        count = number.cast(pl.Decimal(38, max(digits, 0)), strict=False).to_physical()
        count = count.cast(pl.Int64, strict=False)
        if digits >= 0:
            return count
        # Ties go to the even micro, as in the cast, so that rounding adds nothing to a day's sum.
        step = 10**-digits
        micros, rest = count // step, count % step
        return pl.when(count >= 0).then(micros + (2 * rest + micros % 2 > step))

    def _careful(self, odd: pl.DataFrame, unit: str) -> pl.DataFrame:
        number, value = pl.col("number"), pl.col("value")
        return (
            self._column.careful(odd)
            .with_columns(value=self._micros(number, unit))
            .with_columns(
                reason=first_reason(
                    (pl.col("text") == "", "price is missing"),
                    (number.is_null() | (pl.col("label") == "%"), "price is not a number"),
                    (number.str.starts_with("-") & value.ne_missing(0), "price is negative"),
                    (value.is_null() | (value > MAX_PRICE_MICROS), "price is too large"),
                )
            )
        )

    def _note_currencies(self, labelled: pl.DataFrame, lines: pl.Series) -> list[pl.DataFrame]:
        """Note the currencies that rows name, and reject the rows whose label is none."""
        labelled = labelled.select("index", "label").drop_nulls()
        unknown = []
        for label, index in labelled.group_by("label").agg(pl.col("index").min()).iter_rows():
            if found := currencies_of(label):
                self._first_lines[found] = min(lines[index], self._first_lines.get(found, lines[index]))
            else:
                unknown.append(label)
        if not unknown:
            return []
        return [
            labelled.filter(pl.col("label").is_in(unknown)).select("index", reason=pl.lit("unknown currency"))
        ]


def _sampled_currencies(reader: RowReader, usual: Currencies) -> Currencies:
    prices = reader.sample["price"][:20]
    named = [label for label in reader.sample.get("currency", []) if label not in MISSING_TEXT]
    labels = named or [amount.label for amount in map(parse_amount, prices) if amount and amount.label]
    if not labels or (usual and 2 * len(labels) < len(prices)):
        return usual
    return currencies_of(Counter(labels).most_common(1)[0][0])
