"""What is said of the usual mistakes in a first pacer, with their fixes. No result depends on this file."""

import math
import re
from collections.abc import Iterable
from datetime import date
from difflib import get_close_matches
from pathlib import PurePath
from traceback import extract_tb

from pipeline.core.day_range import describe_days
from pipeline.core.errors import PacerError
from pipeline.core.units import MICROS
from pipeline.pacing.pacers.pacer import Pacer
from pipeline.pacing.pacers.view import View

_AS_ONE_NUMBER = re.compile(
    "truth value of an array|to (a )?Python scalar|doesn't define __round__|to a scalar index"
    r"|passed to numpy\.ndarray\.__format__|unhashable type: 'numpy\.ndarray'"
)
_IN_PLACE_OF = {
    r"(?<![\w.])max\(": "np.maximum(a, b) in place of max(a, b)",
    r"(?<![\w.])min\(": "np.minimum(a, b) in place of min(a, b)",
    r"\b(el)?if\b": "np.where(test, a, b) in place of `if`",
    r"\b(and|or|not)\b": "(a) & (b), (a) | (b) and ~(a) in place of `and`, `or` and `not`",
    r"(?<![\w.])float\(|\.item\(": "the array itself in place of float(a)",
    r"(?<![\w.])int\(": "np.floor(a) in place of int(a)",
    r"(?<![\w.])round\(": "np.round(a) in place of round(a)",
    r"\bmath\.": "np.exp, np.log, np.sqrt and the like in place of math's",
}
_ANY_OF_THEM = "np.where(test, a, b) in place of `if`, and NumPy's functions in place of Python's"

_FIXES = (
    # What the error says, what the failing line holds, and the fix.
    (
        "",
        r"\bnp\.(max|min)\([^,=]+,(?!\s*(axis|0\s*\)))",
        "np.max and np.min reduce one array. To compare two, write np.maximum(a, b) or np.minimum(a, b).",
    ),
    (
        "read-only",
        "",
        "The view's arrays and the parameters cannot be changed. "
        "Write `a = a * b` in place of `a *= b`, or work on a.copy().",
    ),
    ("of 'View' object has no setter", "", "The engine keeps the view up to date. Keep your state on self."),
    (
        "out of bounds for axis 0",
        r"\.(bids|spend|wins|auctions)\[",
        "That table has a row for each of the view.reported periods, and none at first. "
        "view.last_spend and the other last_ arrays are always there.",
    ),
    (
        "object is not callable",
        r"\bview\.\w+\(\)",
        "Most of the view's members are values: leave out the ().",
    ),
    ("unsupported operand.*'method'", r"\bview\.", "One of those members is a method: call it, with ()."),
    ("'View' object is not subscriptable", "", "Write its members with a dot, as in view.spent."),
    (
        r"\.(propose|start|own_plan)\(\) (takes|missing) \d",
        "^$",
        "A pacer's methods take self and the view, as in `def propose(self, view)`.",
    ),
)
_OTHER_NAMES = {"time": "period", "t": "period", "hour": "period", "cost": "spend", "price": "price_quantile"}


MIXES_LANES = (
    "to repeat itself: a lane's bids depend on the other lanes, or on chance. Reduce tables over axis=0 "
    "only, and draw random numbers from view.random(), which gives each lane a seed of its own."
)

VALUE_IS_AN_OUTCOME = (
    "The frame's `value` holds only 0 and 1, so it is probably an outcome, and would tell the pacer which "
    "auctions will be clicked. Call it `clicks`."
)


def bids_too_low(variant: str, bid: float, price: float) -> str:
    return (
        f"Variant {variant!r} bids {bid:.3g} where a price is about {price:,.0f}, and "
        f"buys next to nothing. Bids are in micros: multiply one in the currency by {MICROS:_}."
    )


def no_phrases_on(days: Iterable[date]) -> str:
    return f"Campaigns that set `phrases` have no results on {describe_days(days)}: the log has none there."


def variant_failed(variant: str, pacer: str, error: PacerError) -> str:
    return f"Variant {variant!r} (pacer {pacer!r}) failed {error}"


def not_numbers(proposed: object, name: str) -> str:
    return (
        f"its {name} is a {type(proposed).__name__}, not a number or an array of them. Return the bid alone, "
        "or pipeline.Proposal(bid, ceiling=..., participation=...)."
    )


def wrong_shape(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> str:
    fix = ". Take one row of a table, as in view.plan[view.period]." if shape[1:] == wanted else ""
    return f"its {name} has shape {shape}, where one entry a lane is {wanted}{fix}"


def out_of_range(name: str, number: float, *, may_be_infinite: bool) -> str:
    rule = "a number, and not negative" if may_be_infinite else "finite and not negative"
    fix = (
        "Hold it at 0 with np.maximum(a, 0)."
        if -math.inf < number < 0
        else "Look for a division by zero: spend, wins and auctions are 0 before the first report, and can "
        "be later. Divide by np.maximum(a, 1)."
    )
    return f"it proposed a {name} of {number:g}; a {name} must be {rule}. {fix}"


def describe_failure(error: BaseException) -> str:
    """The error, the last line of the pacer's own file that it came through, and the fix if we know it."""
    if isinstance(error, PacerError):
        return str(error)
    ours = PurePath(__file__).parent
    frames = [frame for frame in extract_tb(error.__traceback__) if PurePath(frame.filename).parent != ours]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at {PurePath(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
    return _explain(error, (own[-1].line or "") if own else "", place)


def _explain(error: BaseException, line: str, place: str) -> str:
    """`line` is the pacer's own code that the error came through, and `place` says where that is."""
    raised = f"it raised {type(error).__name__}{place}: {error}"
    if fix := _for_attribute(error) or _for_text(str(error), line):
        return f"{raised.rstrip('.')}. {fix}"
    if _AS_ONE_NUMBER.search(str(error)):
        code = line.partition("#")[0]
        swaps = [swap for written, swap in _IN_PLACE_OF.items() if re.search(written, code)]
        return (
            f"it used an array as a single number{place}. Each quantity, a float parameter too, is an array "
            f"with an entry for each lane. Write {'; '.join(swaps) or _ANY_OF_THEM}."
        )
    return raised


def _for_text(said: str, line: str) -> str | None:
    return next(
        (fix for says, holds, fix in _FIXES if re.search(says, said) and re.search(holds, line)), None
    )


def _for_attribute(error: BaseException) -> str | None:
    if not isinstance(error, AttributeError) or not error.name or not isinstance(error.obj, View | Pacer):
        return None
    owner = "view" if isinstance(error.obj, View) else "self"
    members = [name for name in dir(error.obj) if not name.startswith("_")]
    close = get_close_matches(error.name, members, 2, 0.7) or [
        name for name in members if name in (*error.name.split("_"), _OTHER_NAMES.get(error.name))
    ]
    guess = f"Did you mean {' or '.join(f'{owner}.{name}' for name in close)}? " if close else ""
    if owner == "self":
        return f"{guess}State gets its first value in start(self, view)."
    return guess.strip() or f"The view has {', '.join(members)}."
