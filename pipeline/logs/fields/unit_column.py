"""A column that says what each row's price is for: its unit, or its pricing model."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import price_units
from pipeline.logs.fields.roles import goes_with, is_above, is_ignored
from pipeline.logs.fields.row_words import value_key
from pipeline.logs.options import PRICE_UNITS, LogOptions, setting
from pipeline.logs.tables.currencies import CODES
from pipeline.logs.tables.headers import compounds, key_of, name_list, name_words
from pipeline.logs.tables.row_reader import Column

_UNITS = compounds("price cost bid amount rate pricing billing", "unit units uom per")
_MODELS = compounds("pricing price cost billing payment", "model")
_MAYBE_UNITS = name_list("unit units uom per")
_MAYBE_MODELS = name_list("pricing billing model") + compounds(
    "pricing price cost bid bidding billing payment rate buy buying charge", "model type method basis mode"
)
"""These two may mean something else, so they count only if they hold a unit or a model somewhere."""
NAMES = tuple(dict.fromkeys(_UNITS + _MODELS + _MAYBE_UNITS + _MAYBE_MODELS))

_UNSAID, _PER_CLICK, _PER_OUTCOME, _UNKNOWN = "", "click", "outcome", "unknown"
_MEANINGS = {
    "(first|second)(price)?(auction)?|auction|rtb|fixed(price)?|dynamic|net|gross|dollars?|euros?": _UNSAID,
    "each|(cost)?(per)?(imp|impression|auction)": "each",
    "(max|manual|enhanced|e)?cpc|ppc|(cost|pay)?(per)?clicks?": _PER_CLICK,
    "[et]?cp(a|i|l|o|s|e|d|v|cv|vm)|(v|viewable|activeview)cpm|cpmactiveview|flat(fee|rate)?|rev(enue)?share"
    "|(cost)?per(action|acquisition|conversion|install|lead|view|day)": _PER_OUTCOME,
}
"""By the pattern of a value. Any other is read as the words of a header are."""
_BESIDE_A_UNIT = "cost|price|bid|per|imps?|impressions?|fixed|flat|dynamic|max|manual|target|net|gross"
_AMOUNTS_SPENT = "cost|spend|spent|revenue|paid|charge|cpc"


def _meaning_of(text: str) -> str:
    key = value_key(text)
    if not key or key.upper() in CODES:
        return _UNSAID
    listed = (meaning for pattern, meaning in _MEANINGS.items() if re.fullmatch(pattern, key))
    meaning = next(listed, price_units.unit_named(text) or _UNKNOWN)
    # A bare 1000 may be a quantity, and `micro_banner` an ad unit.
    words = [word for word in name_words(text) if not re.fullmatch(_BESIDE_A_UNIT, word)]
    only_units = not key.isdigit() and all(price_units.unit_named(word) for word in words)
    return meaning if meaning in _MEANINGS.values() or only_units else _UNKNOWN


def _shows_impressions(column: Column) -> bool:
    """A price per click is what a row costs only if the row is a click, or stands for one as in search."""
    named = key_of(column.leaf) in name_list("click clicks clicked impressionid impid")
    return named or any(text.lower() in ("imp", "impression") for text in column.values)


def find_unit_columns(
    file_name: str, columns: Sequence[Column], places: Mapping[str, int], unit: str, options: LogOptions
) -> list["UnitColumn"]:
    """`unit` is that of a row which says nothing."""
    price = columns[places["price"]]
    # A price that is known to be a CPM, or a platform's known amount, is so under every pricing model.
    fixed = "cpm" in price_units.unit_named(price.heading) or price_units.platform_unit(price, columns)
    found = []
    for place, column in enumerate(columns):
        if place in places.values() or is_ignored(column, options) or not goes_with(column, price):
            continue
        keys = (key_of(column.name), key_of(column.leaf) if is_above(column, price) else "")
        key = next((key for key in keys if key in NAMES), None)
        if key and (key in _UNITS + _MAYBE_UNITS or not fixed):
            impressions = any(map(_shows_impressions, columns))
            found.append(UnitColumn(file_name, place, column.name, key, price, unit, options, impressions))
    return found


class UnitColumn:
    """Its methods may run on any thread."""

    def __init__(
        self,
        file_name: str,
        place: int,
        name: str,
        key: str,
        price: Column,
        unit: str,
        options: LogOptions,
        has_impressions: bool,
    ) -> None:
        self.role, self.place, self.name = f"unit {place}", place, name
        self._file_name = file_name
        self._price_name = price.name
        self._usual = unit
        self._is_set = bool(options.price_unit)
        self._is_certain = key in _UNITS + _MODELS
        spent = re.search(_AMOUNTS_SPENT, key_of(price.leaf)) is not None
        self._is_model_of_a_cost = spent and key not in _UNITS + _MAYBE_UNITS
        """Under the model CPM, a `cost` may be the rate or what the one impression cost."""
        self._click_is_a_row = spent or not has_impressions
        self._sightings: list[tuple[int, str]] = []

    @property
    def units_found(self) -> list[str]:
        """Those that accepted rows named, once the whole file has been read."""
        meanings = {_meaning_of(text) for _, text in self._sightings} - {_UNSAID, _UNKNOWN}
        return [] if self._is_set else sorted({self._unit_of(meaning) or self._usual for meaning in meanings})

    def units(self, records: pl.DataFrame) -> pl.Series:
        """Each row's unit, or null where it is the usual one."""
        texts = records[self.role].fill_null("")
        units = {text: self._unit_of(_meaning_of(text)) for text in texts.unique()}
        other = {text: unit for text, unit in units.items() if unit != self._usual}
        return texts.replace_strict(other | {"": None}, default=None, return_dtype=pl.String)

    def note_accepted(self, records: pl.DataFrame, accepted: pl.Series) -> None:
        texts = records.select("line", text=pl.col(self.role).fill_null("")).filter(accepted)
        firsts: dict[str, tuple[int, str]] = {}
        for line, text in texts.unique("text", keep="first", maintain_order=True).iter_rows():
            firsts.setdefault(_meaning_of(text), (line, text.strip()[:60]))
        self._sightings += firsts.values()

    def finish(self) -> None:
        """Refuse a price whose unit is in doubt, and prices of different things."""
        firsts = {_meaning_of(text): (line, text) for line, text in sorted(self._sightings, reverse=True)}
        said = firsts.keys() - {_UNSAID}
        if said <= {_UNKNOWN} and not self._is_certain:
            return
        if self._is_set and (len(said) < 2 or (self._is_model_of_a_cost and "cpm" not in self._usual)):
            return
        by_line = sorted(firsts, key=firsts.__getitem__)
        if self._is_set or (_PER_CLICK in said and len(said) > 1):
            first, second = (firsts[meaning] for meaning in [one for one in by_line if one in said][:2])
            raise self._refusal(*second, f"but line {first[0]} has {first[1]!r}, so one unit cannot fit both")
        units = {meaning: self._unit_of(meaning) for meaning in by_line}
        doubtful = [meaning for meaning, unit in units.items() if unit is None]
        if len(set(units.values())) > 1 and _UNSAID in units:
            doubtful.append(_UNSAID)
        if doubtful:
            cause = f"which leaves in doubt what {self._price_name!r} comes to for one auction"
            raise self._refusal(*firsts[doubtful[0]], cause)

    def _unit_of(self, meaning: str) -> str | None:
        """None where it is in doubt."""
        if self._is_set or meaning == _UNSAID or meaning in (self._usual, *self._usual.split("-")):
            return self._usual
        if meaning == "each" or (meaning == _PER_CLICK and self._click_is_a_row):
            return None if "cpm" in self._usual else self._usual
        readable = meaning in PRICE_UNITS and self._usual == "each" and not self._is_model_of_a_cost
        return meaning if readable else None

    def _refusal(self, line: int, text: str, cause: str) -> RefusedLogError:
        return RefusedLogError(
            f"{self._file_name}: line {line} has {text!r} in the column {self.name!r}, {cause}. Choose the "
            f"rows of one unit with {setting('keep_rows')}, as in {f'{self.name}=CPM'!r}, and give that unit "
            f"with {setting('price_unit')}; or, if the column says nothing about the price, name it in "
            f"{setting('ignore_columns')}"
        )
