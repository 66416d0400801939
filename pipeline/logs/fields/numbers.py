"""A log's columns of numbers, read with Polars in the spellings of `amounts.py`."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields.amounts import AMOUNT, DIGITS, MINUS_SIGNS, parse_amount
from pipeline.logs.fields.parsed import Parsed, first_reason, parse_remaining
from pipeline.logs.options import setting
from pipeline.logs.tables.non_data import MISSING
from pipeline.logs.tables.row_reader import RowReader

MAX_ID = 2**31 - 1
_MAX_VALUE = 1e100  # Leaves room to sum a day of them.


class NumberColumn:
    """One role's column, with its decimal mark. `whole` numbers have no fraction, so 1,234 is clear."""

    def __init__(self, reader: RowReader, role: str, decimal: str | None, *, whole: bool = False) -> None:
        self._reader = reader
        self._role = role
        self._whole = whole and reader.delimiter is not None
        if reader.delimiter is None and not any("," in text for text in reader.sample[role]):
            decimal = None  # The numbers of JSON and Parquet have a point, whatever is set for CSV files.
        self.decimal = decimal or _clear_mark(_votes((text, 1) for text in reader.sample[role][:50]))
        """None while no row that has been read proves a mark."""

    def quick(self, texts: pl.Series) -> pl.Series:
        """The texts with a decimal point, for Polars to cast. Any with separators or signs will not cast."""
        if self.decimal is None and texts.str.contains("[.,]").any():
            self.decimal = self._mark_of_whole_file
        return texts.str.replace_many([",", "."], [".", "_"]) if self.decimal == "," else texts

    def careful(self, odd: pl.DataFrame) -> pl.DataFrame:
        """Add the plain `number` in each `text`, null if there is none, and the `label` beside it."""
        decimal = self.decimal or "."
        digits = pl.col("digits")
        plain = digits.str.replace_all(f"[^0-9{decimal}]", "").str.replace(",", ".", literal=True)
        negative = pl.col("minus").is_not_null() | pl.col("sign").is_in(MINUS_SIGNS)
        number = pl.concat_str(pl.when(negative).then(pl.lit("-")), plain, "exponent", ignore_nulls=True)
        sound = (
            digits.str.contains(DIGITS[decimal])
            & (pl.col("minus").eq_missing("(") == pl.col("bracket").is_not_null())
            & (pl.col("before").is_null() | pl.col("after").ne_missing("%"))
        )
        return (
            odd.with_columns(parts=pl.col("text").str.extract_groups(AMOUNT))
            .unnest("parts")
            .select("raw", "text", number=pl.when(sound).then(number), label=pl.coalesce("after", "before"))
        )

    @cached_property
    def _mark_of_whole_file(self) -> str:
        votes: Counter[str] = Counter()
        example = ""
        for texts in self._reader.all_values(self._role):
            marked = texts.filter(texts.str.contains("[.,]")).rename("text").value_counts().sort("text")
            votes += _votes(marked.iter_rows())
            if mark := _clear_mark(votes):
                return mark
            example = example or next((text for text in marked["text"] if _vote(text).endswith("?")), "")
        if not example:
            return "."
        if self._whole and not example.endswith("000"):
            return "," if votes[".?"] > votes[",?"] else "."
        # Programs write a decimal point, but semicolons suggest a locale in which 1.234 is thousands.
        if votes[".?"] > votes[",?"] and self._reader.delimiter != ";":
            return "."
        raise RefusedLogError(
            f"{self._reader.name}: the {self._role} {example!r} could have a decimal mark or a thousands "
            f"separator, and no other row shows which; set {setting('decimal')} to '.' or ','"
        )


def _vote(text: str) -> str:
    """The decimal mark that a number proves; that mark and "?" if it could be either; "" if it has none."""
    amount = parse_amount(text)
    if not amount:
        return ""
    return amount.marks if len(amount.marks) == 1 else amount.written_mark and f"{amount.written_mark}?"


def _votes(counted: Iterable[tuple[str, int]]) -> Counter[str]:
    votes: Counter[str] = Counter()
    for text, count in counted:
        votes[_vote(text)] += count
    return votes


def _clear_mark(votes: Counter[str]) -> str | None:
    """The mark that most rows prove. One typo must not turn a file of 1.234 into thousands."""
    mark, other = ".," if votes["."] >= votes[","] else ",."
    return mark if 20 * votes[mark] > votes[f"{other}?"] else None


def parse_ids(texts: pl.Series, what: str, lowest: int) -> Parsed:
    """Whole numbers that name something, as Int32."""

    def careful(odd: pl.DataFrame) -> pl.DataFrame:
        text, value = pl.col("text"), pl.col("value")
        grouped = text.str.contains(r"^[1-9][0-9]{0,2}(?:[.,'’ ][0-9]{3})+(?:[.,]00?)?$")
        plain = (
            pl.when(grouped)
            .then(text.str.replace_all(r"[.,]00?$|[^0-9]", ""))
            .otherwise(text.str.replace(",", ".", literal=True))
        )
        return odd.with_columns(value=plain.cast(pl.Float64, strict=False)).with_columns(
            reason=first_reason(
                (
                    value.is_null() | ~value.is_finite() | (value != value.floor()),
                    f"{what} is not a whole number",
                ),
                (~value.is_between(lowest, MAX_ID), f"{what} is out of range"),
            )
        )

    return parse_remaining(texts, within(texts.cast(pl.Int32, strict=False), lowest, MAX_ID), careful)[0]


def parse_values(texts: pl.Series, column: NumberColumn) -> Parsed:
    """Non-negative finite numbers or percentages, as Float64. A missing one is null, and no fault."""

    def careful(odd: pl.DataFrame) -> pl.DataFrame:
        number, value = pl.col("number"), pl.col("value")
        scaled = pl.when(pl.col("label") == "%").then(number + "e-2").otherwise(number)
        return (
            column.careful(odd)
            .with_columns(value=scaled.cast(pl.Float64, strict=False))
            .with_columns(
                reason=first_reason(
                    (value.is_null() & ~pl.col("text").is_in(MISSING), "value is not a number"),
                    (value < 0, "value is negative"),
                    (value > _MAX_VALUE, "value is too large"),
                )
            )
        )

    quick = column.quick(texts).cast(pl.Float64, strict=False)
    return parse_remaining(texts, within(quick, 0, _MAX_VALUE), careful)[0]


def within(values: pl.Series, lowest: object, highest: object) -> pl.Series:
    """The values, with null for those out of range."""
    inside = values.is_between(pl.lit(lowest), pl.lit(highest))
    return values if inside.all() else pl.select(pl.when(inside).then(values)).to_series()
