"""A log's prices, as exact micros of one currency."""

from collections import Counter

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.core.units import MAX_PRICE_MICROS
from pipeline.logs.fields.amounts import parse_amount
from pipeline.logs.fields.numbers import NumberColumn, within
from pipeline.logs.fields.parsed import Parsed, first_reason, parse_remaining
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
    failing them, the format's `usual` one.
    """

    def __init__(
        self, reader: RowReader, unit: str, decimal: str | None, stated: Currencies, usual: Currencies = ()
    ) -> None:
        self._name = reader.name
        self._unit = unit
        self._column = NumberColumn(reader, "price", decimal, whole=_DIGITS_TO_MICROS[unit] <= 1)
        self._currencies = stated or _sampled_currencies(reader, usual)
        self._first_lines: dict[Currencies, int] = {}

    @property
    def currency(self) -> str | None:
        return code_of(self._currencies)

    @property
    def description(self) -> str:
        comma = ", decimal comma" if self._column.decimal == "," else ""
        return f"price unit {self._unit}, currency {self.currency or 'not stated'}{comma}"

    @property
    def plain(self) -> PlainNumber | None:
        digits = _DIGITS_TO_MICROS[self._unit]
        return PlainNumber(0, MAX_PRICE_MICROS, digits, self._column.decimal) if digits >= 0 else None

    def parse(self, records: pl.DataFrame) -> Parsed:
        texts = records["price"]
        parsed, findings = Parsed(texts), None  # Scanned prices are micros already.
        if texts.dtype == pl.String:
            quick = pl.select(self._micros(pl.lit(self._column.quick(texts)))).to_series()
            parsed, findings = parse_remaining(texts, within(quick, 0, MAX_PRICE_MICROS), self._careful)
        faults = list(parsed.faults)
        if findings is not None:
            faults += self._note_currencies(findings.filter(pl.col("reason").is_null()), records["line"])
        if "currency" in records:
            label = pl.col("currency").str.strip_chars()
            labels = records.select(label=pl.when(~label.is_in(MISSING_TEXT)).then(label))
            faults += self._note_currencies(labels.with_row_index(), records["line"])
        return Parsed(parsed.values, faults)

    def finish(self) -> None:
        """Refuse a file that mixes currencies: its prices cannot be compared or summed."""
        for found, line in sorted(self._first_lines.items(), key=lambda entry: entry[1]):
            shared = narrowed(self._currencies, found)
            if not shared:
                raise RefusedLogError(
                    f"{self._name}: line {line} has a price in {'/'.join(found[:2])}, but the log's currency "
                    f"is {self.currency or '/'.join(self._currencies)}; convert the prices to one currency, "
                    f"or correct {setting('currency')}"
                )
            self._currencies = shared

    def _micros(self, number: pl.Expr) -> pl.Expr:
        """Polars stores a decimal as a count of its last place, which is chosen here to be a micro."""
        digits = _DIGITS_TO_MICROS[self._unit]
        count = number.cast(pl.Decimal(38, max(digits, 0)), strict=False).to_physical()
        count = count.cast(pl.Int64, strict=False)
        if digits >= 0:
            return count
        # Ties go to the even micro, as in the cast, so that rounding adds nothing to a day's sum.
        step = 10**-digits
        micros, rest = count // step, count % step
        return pl.when(count >= 0).then(micros + (2 * rest + micros % 2 > step))

    def _careful(self, odd: pl.DataFrame) -> pl.DataFrame:
        number, value = pl.col("number"), pl.col("value")
        return (
            self._column.careful(odd)
            .with_columns(value=self._micros(number))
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
