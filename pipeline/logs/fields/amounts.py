"""How people and spreadsheets spell a number. The patterns are valid in Python and in Polars.

`numbers.py` applies them to a log's columns with Polars. `read_amounts` applies them to a table in which no
cell may be wrong, so one decimal mark must hold for all of it.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from pipeline.logs.tables import currencies
from pipeline.logs.tables.cells import Cell, CellTable

AMOUNT = (
    rf"^(?P<minus>[-−(])? ?(?P<before>{currencies.PATTERN})? ?(?P<sign>[-−+])?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?[.,]?)(?P<exponent>[eE][+-]?[0-9]{1,4})?"
    rf" ?(?P<after>{currencies.PATTERN}|%)?(?P<bracket>\))?$"
)
MINUS_SIGNS = ("-", "−")
DIGITS = {
    mark: rf"^(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}})(?:[{mark}][0-9]*)?$"
    for mark, group in {".": "[,'’ ]", ",": "[.'’ ]"}.items()
}
"""The digits under each decimal mark, with or without separators for thousands (or Indian lakhs)."""

_SIGNS_WITH_A_POINT = ("$", "US$", "£", "¥")


@dataclass(frozen=True, slots=True)
class Amount:
    digits: str
    """With their minus sign, and whatever separators were written."""
    exponent: str
    label: str | None
    """The currency's sign or code, or `%`."""
    marks: str
    """The decimal marks under which it is a number: both for `12` and for `1,234`."""

    @property
    def written_mark(self) -> str:
        """The last point or comma, if there is one."""
        return re.sub("[^.,]", "", self.digits)[-1:]

    def value(self, mark: str) -> float:
        number = Decimal(re.sub(f"[^-0-9{mark}]", "", self.digits).replace(",", ".") + self.exponent)
        return float(number / 100 if self.label == "%" else number)


def parse_amount(text: str) -> Amount | None:
    match = re.match(AMOUNT, " ".join(unicodedata.normalize("NFKC", text).split()))
    if not match or bool(match["bracket"]) != (match["minus"] == "("):
        return None
    marks = "".join(mark for mark, pattern in DIGITS.items() if re.match(pattern, match["digits"]))
    if not marks or (match["before"] and match["after"] == "%"):
        return None
    minus = "-" if match["minus"] or match["sign"] in MINUS_SIGNS else ""
    amount = Amount(
        minus + match["digits"], match["exponent"] or "", match["after"] or match["before"], marks
    )
    if len(marks) > 1 and amount.written_mark:
        if match["before"] in _SIGNS_WITH_A_POINT:
            return replace(amount, marks=".")
        if amount.exponent:
            return replace(amount, marks=amount.written_mark)
    return amount


def read_amounts(
    table: CellTable,
    texts: Mapping[Cell, Cell],
    *,
    money: Sequence[str],
    shares: Sequence[str],
    fractions: Collection[str],
) -> tuple[dict[Cell, float], dict[str, Cell]]:
    """The value of each column's text, and the first cell with each currency sign or code.

    `texts` also gives the cell that each text stands in, which may hold more.
    Only the columns of `money` may name a currency, and only `shares` may be percentages. `fractions` never
    run into thousands, so their point or comma is a decimal mark.
    """
    amounts: dict[Cell, Amount] = {}
    proofs: dict[str, Cell] = {}
    labels: dict[str, Cell] = {}
    for (column, text), cell in texts.items():
        amount = parse_amount(text)
        if not amount:
            raise table.fault_at(*cell, "is not a number")
        if amount.label == "%" and column not in shares:
            raise table.fault_at(*cell, f"is a percentage, which only {' and '.join(shares)} can be")
        if amount.label and amount.label != "%":
            if column not in money:
                raise table.fault_at(*cell, "is an amount of money, which this column does not hold")
            labels.setdefault(amount.label, cell)
        if column in shares and "%" in table.headings[column]:
            amount = replace(amount, label="%")
        if column in fractions and len(amount.marks) > 1 and amount.written_mark:
            amount = replace(amount, marks=amount.written_mark)
        if len(amount.marks) == 1:
            proofs.setdefault(amount.marks, cell)
        amounts[column, text] = amount
    if len(proofs) > 1:
        column, text = proofs["."]
        line = table.lines[table.cells[column].index(text)]
        raise table.fault_at(*proofs[","], f"has a decimal comma, but {text!r} on line {line} has a point")
    for (column, text), amount in () if proofs else amounts.items():
        # Between commas, a bare 1.500 is what a program writes. Anything else may come from any locale.
        if amount.written_mark and not (table.delimiter == "," and re.fullmatch("[0-9.]+", text)):
            low, high = sorted(map(amount.value, amount.marks))
            raise table.fault_at(
                *texts[column, text],
                f"is ambiguous: it could be {low:g} or {high:g}, and no other number shows which. "
                "Write it without a thousands separator, or with other than three decimals",
            )
    return {key: amount.value(next(iter(proofs), ".")) for key, amount in amounts.items()}, labels
