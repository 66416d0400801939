"""Which rows hold no price to beat: lost bids with no price, barred bids, and events such as clicks."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import row_words
from pipeline.logs.fields.roles import ColumnChooser, goes_with, is_above, is_ignored
from pipeline.logs.fields.row_words import ABSENT, Kind, KindColumn, Refuses, value_key
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.tables.headers import key_of
from pipeline.logs.tables.row_reader import Column, RowReader

_PAID = "clear|win|won|paid|pay|settle|charge|market|second"
_COSTS = "cost|spend|revenue"
_OWN_BID = "(?:^|our|max|dbm|dv360|buyer)bid(?:price|amount|cpm|micros|usd)*$"
_NO_AMOUNT = r"^\D{0,4}0*[.,]?0+(?:[eE]-?[0-9]+)?\D{0,4}$|^-1(?:[.,]0+)?$"

_LEFT_OUT = (Kind.BARRED, Kind.NO_AUCTION)
_STEPS = (Kind.BID, Kind.WIN, Kind.IMPRESSION)
"""The events of one auction that can each carry its price."""
_REPLACED_BY = {
    Kind.REQUEST: (*_STEPS, Kind.LOSS, Kind.VIEW),
    Kind.VIEW: _STEPS,
    Kind.BID: (Kind.WIN, Kind.IMPRESSION),
    Kind.WIN: (Kind.IMPRESSION,),
    Kind.IMPRESSION: (Kind.WIN,),
}
"""An event is left out of a file that has one of these others; a step, only if its row has no price."""
_KINDS = pl.Enum(Kind)
_MOST_KINDS_IN_SAMPLE = 25
"""A column with more distinct values among its first holds ids or free text."""
_VALUES_SHOWN = 6


def is_known_only_for_wins(price: Column, columns: Sequence[Column]) -> bool:
    """Whether a row may well lack this price: a clearing price, a cost beside a bid, or a list of bids."""
    key = key_of(price.name)
    beside_a_bid = any(column is not price and re.search(_OWN_BID, key_of(column.name)) for column in columns)
    paid = re.search(_PAID, key) or (beside_a_bid and re.search(f"{_COSTS}|^price", key))
    return bool(paid or price.list_path)


@dataclass(frozen=True)
class KindField:
    """A column that says what its rows are. `kept` has the values that `keep_rows` lists for it."""

    role: str
    place: int
    name: str
    table: KindColumn
    kept: frozenset[str] | None = None

    def kind_of(self, text: str) -> Kind:
        kind = self.table.kind_of(text)
        if self.kept is None:
            return kind
        if value_key(text) not in self.kept:
            return Kind.NO_AUCTION
        return {Kind.WIN: Kind.WIN, Kind.LOSS: Kind.LOSS, Kind.BARRED: Kind.LOSS}.get(kind, Kind.PLAIN)


def find_kind_fields(
    file_name: str, columns: Sequence[Column], places: Mapping[str, int], options: LogOptions
) -> list[KindField]:
    """`places` are the columns that have a role already."""
    price, chooser = columns[places["price"]], ColumnChooser(file_name, columns)
    kept = {chooser.given("rows", name, "keep_rows"): values for name, values in options.kept_values.items()}
    roles = {place: role for role, place in places.items() if role not in ("time", "price")}
    taken = {place for role, place in places.items() if role != "log_type"}
    keys = {key_of(column.leaf) for column in columns}
    kind_fields = []
    for place, column in enumerate(columns):
        role, paired = roles.get(place, f"kind {place}"), goes_with(column, price)
        free = paired and place not in taken and not is_ignored(column, options)
        table = _table_of(column, price, keys) if free else None
        if place in kept:
            if not paired:
                raise RefusedLogError(
                    f"{file_name}: {column.name!r}, which {setting('keep_rows')} names, is in a list that "
                    f"does not hold the price {price.name!r}"
                )
            table = replace(table or KindColumn((), (), Refuses.NEVER), events=False)
            kind_fields.append(
                KindField(role, place, column.name, table, frozenset(map(value_key, kept[place])))
            )
        elif table:
            kind_fields.append(KindField(role, place, column.name, table))
    return kind_fields


def _table_of(column: Column, price: Column, keys: Collection[str]) -> KindColumn | None:
    near = is_above(column, price) or key_of(column.parent.rpartition(".")[2]) in row_words.DESCRIBING_OBJECTS
    names = {key_of(column.name), key_of(column.leaf) if near else ""}
    if ending := re.search(f"(?:{row_words.LAST_WORDS})$", key_of(column.name)):
        names.add(ending[0])
    values = set(column.values)
    has_ids = len(values) > _MOST_KINDS_IN_SAMPLE and 2 * len(values) > len(column.values)
    for table in row_words.KIND_COLUMNS:
        if names & set(table.names) and (not table.beside or any(key in keys for key in table.beside)):
            return None if has_ids and table.events else table
    if has_ids or re.search(row_words.CAMPAIGN_SETTINGS, key_of(column.name)):
        return None
    # Under any other name, the first values must show both rows to keep and rows to leave out.
    if statuses := _kinds_if_known(row_words.ANY_STATUSES, values):
        results = set(map(row_words.BARE_RESULTS.kind_of, values))
        if Kind.BARRED in statuses and results & {Kind.WIN, Kind.LOSS}:
            return row_words.ANY_STATUSES
    events = _kinds_if_known(row_words.ANY_EVENTS, values)
    return row_words.DOUBTFUL_EVENTS if Kind.NO_AUCTION in events and events & set(_STEPS) else None


def _kinds_if_known(table: KindColumn, values: Collection[str]) -> set[Kind]:
    known = all(table.kind_of(text) is not Kind.UNKNOWN for text in values)
    return set(map(table.kind_of, values)) if known else set()


@dataclass(frozen=True)
class Skipped:
    """Masks over records, of which at most one holds for each."""

    unpriced: pl.Series
    left_out: pl.Series


@dataclass(frozen=True, order=True)
class _Sighting:
    """The first line of a chunk on which a value stood, among the rows that were `skipped` or the others."""

    line: int
    text: str
    kind: Kind
    skipped: bool


class RowKinds:
    """Its methods may run on any thread. `description` is final once the whole file has been read."""

    def __init__(self, reader: RowReader, kind_fields: Sequence[KindField], *, only_for_wins: bool) -> None:
        self._only_for_wins = only_for_wins
        self.may_lack_prices = only_for_wins or any(field.role != "log_type" for field in kind_fields)
        self._name = reader.name
        self._columns = [_ColumnReading(reader, field) for field in kind_fields]

    def __bool__(self) -> bool:
        return self._only_for_wins or bool(self._columns)

    @property
    def description(self) -> str:
        parts = [column.description for column in self._columns if column.is_understood]
        return f"kind of row from {', '.join(parts)}" if parts else ""

    def skipped(self, records: pl.DataFrame, whole: pl.Series) -> Skipped:
        """`whole` marks the records that are rows of data, and no damaged line or repeated header.

        A win without a price is a fault. On a row marked as lost, 0 and -1 also stand for no price.
        """
        absent, no_amount = _lacking_prices(records["price"])
        lost = won = barred = other = pl.repeat(False, len(records), eager=True)
        found = [column.kinds(records) for column in self._columns]
        for column, kinds in zip(self._columns, found, strict=True):
            table = column.field.table
            lost |= kinds.is_in([Kind.LOSS, Kind.BARRED, *[Kind.UNKNOWN] * table.reasons])
            barred |= kinds == Kind.BARRED
            other |= kinds == Kind.NO_AUCTION
            if table.events:
                other |= column.replaced(kinds, no_amount)
            else:
                won |= kinds == Kind.WIN
        left_out = whole & (other | (barred & ~no_amount))
        unpriced = ~left_out & ((lost & no_amount) | (absent & ~won & self._only_for_wins))
        for column, kinds in zip(self._columns, found, strict=True):
            column.note_values(records, kinds, left_out | unpriced, whole)
        return Skipped(unpriced, left_out)

    def note_accepted(self, records: pl.DataFrame, rows: pl.DataFrame, accepted: pl.Series) -> None:
        for column in self._columns:
            if column.field.table.events:
                column.note_steps(records, rows, accepted)

    def finish(self) -> None:
        """Refuse a value that is not understood, and events that would count an auction twice."""
        for column in self._columns:
            if doubt := column.unknown_value() or column.repeated_auction():
                name = column.field.name
                raise RefusedLogError(
                    f"{self._name}: {doubt}. List the values of the rows to replay with "
                    f"{setting('keep_rows')}, as in {f'{name}=A,B'!r}; or, if the column says nothing about "
                    f"that, name it in {setting('ignore_columns')}"
                )


def _lacking_prices(prices: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Where the price is absent, and where it is absent, 0 or -1."""
    if prices.dtype != pl.String:  # The compiled scan has read them.
        return prices.is_null(), prices == 0
    texts = prices.str.strip_chars().fill_null("")
    absent = texts.is_in(ABSENT)
    return absent, absent | texts.str.contains(_NO_AMOUNT)


class _ColumnReading:
    """What one column has shown so far."""

    def __init__(self, reader: RowReader, field: KindField) -> None:
        self.field = field
        self._reader = reader
        self._sightings: list[_Sighting] = []
        self._steps: list[tuple[int, str, Kind]] = []
        self._disagreements: list[int] = []

    @property
    def is_understood(self) -> bool:
        kinds = {seen.kind for seen in self._sightings}
        return self.field.kept is not None or bool(kinds - {Kind.PLAIN, Kind.UNKNOWN})

    @property
    def description(self) -> str:
        kept = {seen.kind for seen in self._sightings if not seen.skipped}
        dropped = (*_LEFT_OUT, *_REPLACED_BY.keys() - kept) if self.field.table.events else _LEFT_OUT
        texts = list(dict.fromkeys(seen.text for seen in sorted(self._sightings) if seen.kind in dropped))
        listed = ", ".join([*map(repr, texts[:_VALUES_SHOWN]), *["..."] * (len(texts) > _VALUES_SHOWN)])
        return repr(self.field.name) + f" (leaving out {listed})" * bool(texts)

    def kinds(self, records: pl.DataFrame) -> pl.Series:
        texts = self._texts(records)
        distinct = texts.unique()
        kinds = pl.Series([self.field.kind_of(text) for text in distinct], dtype=_KINDS)
        return texts.replace_strict(distinct, kinds, return_dtype=_KINDS) if len(texts) else kinds

    def replaced(self, kinds: pl.Series, no_amount: pl.Series) -> pl.Series:
        """The events whose auction is priced by another of its events."""
        candidates = no_amount | ~kinds.is_in(_STEPS)
        found = map(Kind, kinds.filter(candidates).unique())
        here = set(kinds.unique())
        replaced = [
            kind
            for kind in found
            if (others := set(_REPLACED_BY.get(kind, ()))) and (others & here or others & self._kinds_in_file)
        ]
        return candidates & kinds.is_in(replaced)

    def note_values(
        self, records: pl.DataFrame, kinds: pl.Series, skipped: pl.Series, whole: pl.Series
    ) -> None:
        frame = records.select("line", text=self._texts(records), kind=kinds, skipped=skipped).filter(whole)
        firsts = frame.group_by("text", "kind", "skipped").agg(pl.col("line").min()).sort("line", "text")
        few = firsts.group_by("kind", "skipped").head(_VALUES_SHOWN + 1)
        self._sightings += [
            _Sighting(line, text.strip()[:60], Kind(kind), was_skipped)
            for line, text, kind, was_skipped in few["line", "text", "kind", "skipped"].iter_rows()
        ]

    def note_steps(self, records: pl.DataFrame, rows: pl.DataFrame, accepted: pl.Series) -> None:
        """Steps count an auction once if they share its id and agree on its highest price."""
        steps = records.select(
            "line",
            text=self._texts(records),
            kind=self.kinds(records),
            auction=rows.get_column("auction_id", default=None),
            price=rows["price_micros"],
        ).filter(accepted, pl.col("kind").is_in(_STEPS))
        firsts = steps.filter(pl.col("auction").is_null()).unique("kind", keep="first")
        self._steps += firsts["line", "text", "kind"].rows()
        if steps["kind"].n_unique() > 1:
            # Prebid's `bidWon` repeats one of the rivals' bids, which a deal may put below the highest.
            named = steps.filter(pl.col("auction").is_not_null(), pl.col("text") != "bidWon")
            highest = named.group_by("auction", "kind").agg(pl.max("price"), pl.min("line"))
            differing = highest.filter(pl.col("price").n_unique().over("auction") > 1)
            self._disagreements += differing["line"].sort().head(1).to_list()

    def unknown_value(self) -> str:
        unknown = [seen for seen in self._sightings if seen.kind is Kind.UNKNOWN and not seen.skipped]
        refuses = {
            Refuses.ALWAYS: True,
            Refuses.IF_VALUES_DIFFER: len({value_key(seen.text) for seen in self._sightings}) > 1,
            Refuses.IF_ANY_IS_KNOWN: self.is_understood,
            Refuses.NEVER: False,
        }
        if not (unknown and refuses[self.field.table.refuses]):
            return ""
        first = min(unknown)
        return (
            f"line {first.line} has {first.text!r} in the column {self.field.name!r}, and it is not known "
            "whether such a row sets a price in an auction"
        )

    def repeated_auction(self) -> str:
        name, steps = self.field.name, sorted(self._steps)
        if self._disagreements:
            return (
                f"the events in the column {name!r} give the auction on line {min(self._disagreements)} "
                "different prices, such as a bid and what was paid"
            )
        for line, text, kind in steps:
            if kind != steps[0][2]:
                return (
                    f"the column {name!r} has {steps[0][1]!r} on line {steps[0][0]} and {text!r} on line "
                    f"{line}, each with a price and no auction id, so an auction may be counted twice"
                )
        return ""

    def _texts(self, records: pl.DataFrame) -> pl.Series:
        return records[self.field.role].cast(pl.String).fill_null("")

    @cached_property
    def _kinds_in_file(self) -> set[Kind]:
        chunks = self._reader.all_values(self.field.role)
        return {self.field.kind_of(text) for texts in chunks for text in texts.unique()}
