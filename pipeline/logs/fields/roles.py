"""Which column plays which role, told from ordinary headers or from the settings."""

import re
from collections.abc import Callable, Sequence

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields import clicks, platforms
from pipeline.logs.fields.labels import PLACEHOLDER
from pipeline.logs.fields.times import has_date_and_clock
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.tables.headers import (
    PLAIN_TIMES,
    PLATFORM_TIMES,
    compounds,
    is_platform_price,
    is_price_name,
    is_time_name,
    key_of,
    name_list,
    places_named,
    time_key,
    words_of,
)
from pipeline.logs.tables.row_reader import Column

_OPTIONAL = {
    "phrase": name_list("phrase keyword phraseid keywordid keywordtext searchterm searchquery query term kw"),
    "auction": name_list("auctionid auction auctionid64 dbmauctionid dv360auctionid"),
    "value": name_list("value pctr predictedctr pclick predictedclickrate"),
    "currency": name_list("currency currencycode ccy cur accountcurrency bidcurrency"),
}
_SLOTS = name_list(
    "adunitcode adunit adunitid adunitpath adunitname impid impindex slotid adslotid adslot slotname slot "
    "divid tagid placementcode adslotname impressionindex"
)
_SLOTS_IF_FILLED = name_list("impressionid placementid placementname placement")
"""A log may give these for the winner alone."""
_PRICE_WORDS = name_list("price cost bid cpc cpm ecpm")
_NO_PRICE_WORDS = name_list(
    "id time timestamp ts date type count floor reserve currency unit strategy request rank status model "
    "won outcome result"
)
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_DATE = re.compile(r".*\d{4}|\d+[-/.]\w+[-/.]\d+")


def sought_names(options: LogOptions) -> list[str]:
    """The keys that are worth looking for beyond the first lines of a file."""
    given = (
        options.price_column,
        options.phrase_column,
        options.auction_column,
        options.value_column,
        options.click_column,
    )
    parts = [part.rpartition(".")[2] for name in given if name for part in name.split("+")]
    kept = [name.rpartition(".")[2] for name in options.kept_values]
    return [*parts, *kept, *clicks.NAMES, *(name for names in _OPTIONAL.values() for name in names)]


def is_ignored(column: Column, options: LogOptions) -> bool:
    return key_of(column.name) in map(key_of, filter(None, (options.ignore_columns or "").split(",")))


def assign_roles(file_name: str, columns: Sequence[Column], options: LogOptions) -> dict[str, int]:
    """The position of each role's column. Refuses where time or price is missing or in doubt.

    Further columns of a joined auction id have the roles `auction 2`, `auction 3` and so on. A single
    column is joined to that of the ad unit, if there is one, unless the setting ends in a plus.
    """
    chooser = ColumnChooser(file_name, columns)
    roles = chooser.time(options.time_column)
    roles["price"] = chooser.price(options.price_column)
    price = columns[roles["price"]]
    given = {
        "phrase": options.phrase_column,
        "auction": options.auction_column,
        "value": options.value_column,
    }
    for role, name in given.items():
        if name:
            roles |= _numbered(
                role, chooser.joined(role, name) if role == "auction" else [chooser.given(role, name)]
            )
    roles |= chooser.clicks(roles, options)
    for role in _OPTIONAL:
        if given.get(role) is None and (place := chooser.optional(role, roles, options)) is not None:
            roles[role] = place
    if not options.auction_column or "+" not in options.auction_column:
        listed = _request_around(price, columns) if options.auction_column is None else None
        request = columns[roles["auction"]] if "auction" in roles else listed
        if options.auction_column != "" and (key := _joined_key(request, price, columns)):
            roles |= _numbered("auction", [columns.index(column) for column in key])
        elif request:
            slot = _slot_beside(request, price, columns)
            roles |= _numbered("auction", [columns.index(column) for column in (request, slot) if column])
    for role, place in roles.items():
        if not goes_with(columns[place], price):
            raise RefusedLogError(
                f"{file_name}: the {role.split()[0]} {columns[place].name!r} is in a list that does not hold "
                f"the price {price.name!r}, so their items cannot be paired; name another column"
            )
    return roles


def _joined_key(request: Column | None, price: Column, columns: Sequence[Column]) -> list[Column]:
    """The columns of a platform's key, unless the log has another auction id."""
    near = {key_of(one.leaf): one for one in columns if goes_with(one, price) and is_above(one, price)}
    for parts in () if key_of(price.leaf) in platforms.ONE_ROW_AN_AUCTION else platforms.JOINED_KEYS:
        key = [column for names in parts for column in [near[name] for name in names if name in near][:1]]
        if len(key) == len(parts) and request in (None, *key):
            return key
    return []


def _slot_beside(request: Column, price: Column, columns: Sequence[Column]) -> Column | None:
    """The column that tells apart the ad units or impressions of one request, each an auction of its own."""

    def filled(column: Column) -> int:
        return sum(not re.match(PLACEHOLDER, text) for text in column.values)

    near = [column for column in columns if column is not request and goes_with(column, price)]
    for key in _SLOTS + _SLOTS_IF_FILLED:
        for column in near:
            if key in (key_of(column.name), key_of(column.leaf) if is_above(column, price) else ""):
                least = 1 if key in _SLOTS else max(1, filled(request))
                if filled(column) >= least:
                    return column
    return None


def _request_around(price: Column, columns: Sequence[Column]) -> Column | None:
    """The `id` of the object that lists the bids, as an OpenRTB response does."""
    match = re.match(r"(.*?)(?:seatbid\.|bids\.)", price.name)
    return next((column for column in columns if match and column.name == f"{match[1]}id"), None)


def _numbered(role: str, places: Sequence[int]) -> dict[str, int]:
    return {f"{role} {number}" if number > 1 else role: place for number, place in enumerate(places, 1)}


def goes_with(column: Column, price: Column) -> bool:
    """Whether each price has one value of this column."""
    return not column.list_path or f"{price.list_path}.".startswith(f"{column.list_path}.")


def is_above(column: Column, price: Column) -> bool:
    """Whether a column belongs to the object that holds the price, or to one around that."""
    return not column.parent or price.name.startswith(f"{column.parent}.")


class ColumnChooser:
    """A name at the top of a row beats the same name inside a list or a struct."""

    def __init__(self, file_name: str, columns: Sequence[Column]) -> None:
        self._file_name = file_name
        self._columns = columns
        self._names = [column.name for column in columns]

    def time(self, name: str | None) -> dict[str, int]:
        if name and "+" in name and not places_named(self._names, name):
            date, _, clock = name.partition("+")
            return {"date": self.given("time", date), "time": self.given("time", clock)}
        named = self._named(is_time_name)
        places = [self.given("time", name)] if name else named
        whole = [place for place in places if self._mostly(place, None)]
        if whole:
            plain = [place for place in whole if time_key(self._names[place]) in PLAIN_TIMES]
            clocks = [place for place in places if self._mostly(place, _CLOCK)]
            midnights = all(
                re.search(r"[ T]0?0:00(:00(\.0+)?)?$", text) for text in self._columns[whole[0]].values
            )
            if not (clocks and midnights):
                return {"time": self.only("time", plain or whole)}
        clocks = [place for place in places if self._mostly(place, _CLOCK)]
        dates = [place for place in named if place not in clocks and self._mostly(place, _DATE)]
        if len(clocks) == len(dates) == 1:
            return {"date": dates[0], "time": clocks[0]}
        for key in () if name else PLATFORM_TIMES:
            if stamps := self._named(lambda header, key=key: key_of(header) == key):  # type: ignore[misc]
                return {"time": self.only("time", stamps)}
        plain = [place for place in places if time_key(self._names[place]) in PLAIN_TIMES]
        return {"time": self.only("time", plain or places)}

    def price(self, name: str | None) -> int:
        if name:
            return self.given("price", name)
        known = self._named(is_price_name)
        platform = [place for place, header in enumerate(self._names) if is_platform_price(header)]
        if len(platform) == 1 and set(known) <= set(platform):
            return platform[0]
        plain = not any(self._columns[place].secondary for place in known)
        rivals = [
            place
            for place, column in enumerate(self._columns)
            if place in known or (self._may_be_price(column) and not (plain and column.secondary))
        ]
        return self.only("price", rivals if known else [])

    def optional(self, role: str, taken: dict[str, int], options: LogOptions) -> int | None:
        price = self._columns[taken["price"]]
        free = {
            place: column
            for place, column in enumerate(self._columns)
            if place not in taken.values() and goes_with(column, price) and not is_ignored(column, options)
        }
        # A nested `value` or `term` usually means something else, unless the price is nested too.
        nested = price.secondary or role not in ("phrase", "value")
        own = compounds(" ".join(words_of(price.leaf)), "currency currencycode") if role == "currency" else ()
        for key in _OPTIONAL[role] + own:
            places = [place for place, column in free.items() if key_of(column.name) == key]
            above = [
                place
                for place, column in free.items()
                if nested and key_of(column.leaf) == key and is_above(column, price)
            ]
            if places:
                return self.only(role, places)
            if above:
                return max(above, key=lambda place: len(free[place].parent))
        return None

    def clicks(self, taken: dict[str, int], options: LogOptions) -> dict[str, int]:
        """Clicks around a list of bids are not each bid's, so only those beside the price are recognised."""
        if options.click_column is not None:
            return {"clicks": self.given("click", options.click_column)} if options.click_column else {}
        price = self._columns[taken["price"]]
        for key in clicks.NAMES:
            for place, column in enumerate(self._columns):
                beside = column.list_path == price.list_path and is_above(column, price)
                free = place not in taken.values() and not is_ignored(column, options)
                if key_of(column.leaf) == key and beside and free and clicks.may_be_counts(column):
                    return {"clicks": place}
        return {}

    def joined(self, role: str, name: str) -> list[int]:
        whole = "+" not in name or name in self._names
        return [
            self.given(role, part.strip())
            for part in ([name] if whole else name.removesuffix("+").split("+"))
        ]

    def given(self, role: str, name: str, option: str = "") -> int:
        places = places_named(self._names, name) or places_named(self._names, name.replace("[*]", ""))
        if not places and re.fullmatch("[0-9]{1,4}", name) and 1 <= int(name) <= len(self._names):
            return int(name) - 1
        if not places:
            raise RefusedLogError(
                f"{self._file_name}: has no column {name!r}, which {setting(option or f'{role}_column')} "
                f"names; its columns are {self._listed(range(len(self._names)))}"
            )
        return places[0] if option else self.only(role, places)

    def only(self, role: str, places: Sequence[int]) -> int:
        if len(places) == 1:
            return places[0]
        cause = (
            f"more than one column could be the {role}: {self._listed(places)}"
            if places
            else f"no column is recognised as the {role} among {self._listed(range(len(self._names)))}"
        )
        advice = "keep one" if role == "currency" else f"name it with {setting(f'{role}_column')}"
        raise RefusedLogError(f"{self._file_name}: {cause}; {advice}")

    def _named(self, is_known: Callable[[str], bool]) -> list[int]:
        columns = list(enumerate(self._columns))
        return [place for place, column in columns if not column.secondary and is_known(column.name)] or [
            place for place, column in columns if is_known(column.name) or is_known(column.leaf)
        ]

    def _mostly(self, place: int, pattern: re.Pattern[str] | None) -> bool:
        values = self._columns[place].values[:20]
        fitting = [text for text in values if (pattern.match(text) if pattern else has_date_and_clock(text))]
        return 2 * len(fitting) > len(values)

    def _may_be_price(self, column: Column) -> bool:
        # Not every field of an object named `bid` is one, and Prebid's `originalCpm` is `cpm` unadjusted.
        words = [word for word in words_of(column.parent) if word != "bid"] + list(words_of(column.leaf))
        named = any(word in _PRICE_WORDS for word in words) and not any(
            word in _NO_PRICE_WORDS for word in words
        )
        numeric = any(re.search("[0-9]", text) for text in column.values)
        return named and numeric and key_of(column.leaf) != "originalcpm"

    def _listed(self, places: Sequence[int]) -> str:
        shown = ", ".join(repr(self._names[place][:40]) for place in places[:30])
        garbled = f" (garbled, so set {setting('encoding')})" if "\ufffd" in shown else ""
        return shown + ", ..." * (len(places) > 30) + garbled
