"""The columns that say what a row is, and the words that platforms write in them.

Names and values are compared in lower case, without spaces or punctuation. A pattern must match a whole
value, and the first that does decides.
"""

import re
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from http import HTTPStatus

from pipeline.logs.tables.headers import compounds, key_of, name_list
from pipeline.logs.tables.non_data import MISSING_TEXT


class Kind(StrEnum):
    PLAIN = auto()
    """Nothing that bears on the replay."""
    REQUEST = auto()
    BID = auto()
    WIN = auto()
    LOSS = auto()
    """A bid that took part and lost. With a price, it is a rival."""
    IMPRESSION = auto()
    VIEW = auto()
    """Google's word for an impression, and others' for a later sighting of one."""
    BARRED = auto()
    """A bid that took no part in the auction, whatever its price."""
    NO_AUCTION = auto()
    UNKNOWN = auto()


class Refuses(Enum):
    """When a value that is not understood refuses the file."""

    ALWAYS = auto()
    IF_VALUES_DIFFER = auto()
    """One value throughout tells no rows apart."""
    IF_ANY_IS_KNOWN = auto()
    """The name may well mean something else, as `type` does above `banner` and `video`."""
    NEVER = auto()


Words = tuple[tuple[Kind, str], ...]

ABSENT = (*MISSING_TEXT, "undefined", "<NA>", "<nil>", "\\\\N")
_TRUE, _FALSE = "1|t|true|y|yes", "0|f|false|no?"

_BARRED = (
    ".*(block(ed|list|$)|reject|filtered|invalid|ineligible|noteligible|disqualif|(dis|not|un)approv|banned"
    "|blacklist|denied|excluded|exclusion|dropped|discarded|throttled|timed?out|toolate|expired|error|fail"
    "|malformed|notallowed|disallowed|noconsent|fraud|duplicate).*"
    "|.*(below|under|notmeet).*(floor|reserve|minimum).*|(bid|price)?floor(ed|price|notmet)?"
    "|(bid)?(late|no(bid|fill).*)|latebid|unfilled|cancell?ed|void(ed)?"
)
_RESULTS: Words = (
    (Kind.PLAIN, "(not?|non|un)(blocked|rejected|rejection|filtered|errors?|reason)"),
    (Kind.BARRED, _BARRED),
    (Kind.WIN, "(bid|auction)?(won.*|win(s|ner|ning(bid)?|notice|notification)?)"),
    (Kind.LOSS, "(bid|auction)?(los[ste].*|outbid.*|outranked|nowin|notwon)|.*higherbid.*"),
)
_BARE_RESULTS: Words = (
    (Kind.BARRED, "blocked|rejected|filtered|invalid|timed?out|nobid|belowfloor"),
    (Kind.WIN, "(bid)?(won|win|winner)"),
    (Kind.LOSS, "(bid)?(los[ste]|outbid|nowin|notwon)"),
)
"""For columns that may hold names, among which a part of a word proves nothing."""
_STATUSES: Words = (
    *_RESULTS,
    (Kind.PLAIN, "(bid)?(ok|success(ful)?|succeeded|valid|accepted|eligible|approved|available|good|passed)"),
    (Kind.PLAIN, "(bid)?(submitted|placed|sent|received|responded|response|targetingset)|bid|notset"),
    (Kind.PLAIN, "rendered|served|delivered|shown|filled|sold|billed|paid|cleared|settled|imp(ression)?"),
    (Kind.PLAIN, "completed?|done|finished|closed|processed|(in)?active|enabled|paused|live|running"),
)
_HTTP_CODES = "|".join(str(code.value) for code in HTTPStatus if code >= HTTPStatus.OK)
_REASONS: Words = (
    *_STATUSES,
    (Kind.BARRED, "other|optimi[sz]edpricing|unidentifiedvendor"),  # Ad Manager
    (Kind.BARRED, ".*(missing|mismatch|toohigh|brandsafety|adquality|policy).*|cannotconvertcurrency"),
)
_AUCTION_EVENTS: Words = (
    (Kind.PLAIN, "auction(end|result)?"),
    (Kind.REQUEST, "(ad|bid)?request(ed|s)?|auction(init|start)"),
    (Kind.BID, "bids?|bid(response|placed|submitted|received|sent)|response"),
    (Kind.IMPRESSION, "(ad)?(imps?|impr|impressions?|served?|render(ed)?|shown?)|billing|billed"),
    (Kind.VIEW, "(ad)?view(s|ed)?"),
)
_OTHER_EVENTS = (
    "(ad|link|companion)?(clk|click(s|ed|through|tracker)?)|.*conversions?|(p[cv])?conv|post(click|view)"
    "|(app)?install|purchase|lead|signup|addtocart|checkout|activity|floodlight|engagement|interaction"
    "|.*pixel(fire)?|beacon|imp(ression)?tracker|pageview|.*viewab(le|ility).*|activeview|inview|measurable"
    "|(video|vast|audio).+|start(ed)?|(first|third)quartile|midpoint|complet(e|ed|ion)|(25|50|75|100)(pct)?"
    "|skip(ped)?|pause|resume|(un)?mute|rewind|fullscreen|close|expand|collapse|creativeview|progress"
    "|adrendersucceeded|bidadjustment|bidderdone|settargeting|requestbids|addadunits"  # Prebid
)
_EVENTS: Words = (
    *_AUCTION_EVENTS,
    # Under a name such as `type`, these are ad formats, and numbers are anybody's codes.
    (Kind.UNKNOWN, r"\d+|(video|audio)(ad|banner|instream|outstream|preroll|rewarded|interstitial)"),
    (Kind.NO_AUCTION, _OTHER_EVENTS),
    *_RESULTS,
)


@dataclass(frozen=True)
class KindColumn:
    """`beside` lists names of which the log must have one. In a column of `events`, several rows may tell of
    one auction. In one of `reasons`, any value says that the bid did not win.
    """

    names: tuple[str, ...]
    words: Words
    refuses: Refuses
    beside: tuple[str, ...] = ()
    events: bool = False
    reasons: bool = False

    def kind_of(self, text: str) -> Kind:
        if not (key := value_key(text)):
            return Kind.PLAIN
        return next((kind for kind, pattern in self.words if re.fullmatch(pattern, key)), Kind.UNKNOWN)


KIND_COLUMNS = (
    KindColumn(  # iPinYou, whose reader rejects any other log type
        name_list("logtype"),
        ((Kind.PLAIN, "1"), (Kind.NO_AUCTION, "[23]")),
        Refuses.NEVER,
        beside=name_list("payprice payingprice ipinyouid"),
    ),
    KindColumn(  # Xandr: a blank, a public service ad or a default was sold to nobody
        name_list("imptype"),
        ((Kind.NO_AUCTION, "[1-4]"), (Kind.PLAIN, "[5-7]")),
        Refuses.IF_VALUES_DIFFER,
        beside=name_list("auctionid64"),
    ),
    KindColumn(  # Xandr
        name_list("bidrejectreason"),
        ((Kind.PLAIN, "0"), (Kind.BARRED, r"\d+"), *_REASONS),
        Refuses.ALWAYS,
        beside=name_list("auctionid64"),
        reasons=True,
    ),
    KindColumn(  # OpenRTB's loss reasons. Those from 500 are each exchange's own.
        compounds("- bid auction", "loss lost lose", "reason reasoncode reasonid code"),
        ((Kind.WIN, "0"), (Kind.LOSS, "10[23]"), (Kind.BARRED, r"[1-9]|10|10[014]|2[01]\d"), *_REASONS),
        Refuses.ALWAYS,
        reasons=True,
    ),
    KindColumn(  # OpenRTB's 102 and 103 are outbid, but other lists use these codes for barred bids.
        compounds(
            "- bid",
            "reject rejection rejected filter filtered filtering block blocked drop exclusion invalid nobid",
            "reason reasoncode reasonid code",
        ),
        ((Kind.PLAIN, f"{_FALSE}|-1"), (Kind.UNKNOWN, "10[23]"), (Kind.BARRED, r"\d+"), *_REASONS),
        Refuses.ALWAYS,
        reasons=True,
    ),
    KindColumn(
        compounds("- ad log bid auction tracking", "event", "- type name kind code typeid")
        + name_list("evt evttype recordtype rowtype"),
        ((Kind.NO_AUCTION, "video|audio"), *_EVENTS),
        Refuses.IF_VALUES_DIFFER,
        events=True,
    ),
    KindColumn(
        name_list("type kind action activity interaction record eventsubtype eventcategory eventaction")
        + compounds("action activity interaction log message msg entry", "type"),
        _EVENTS,
        Refuses.IF_ANY_IS_KNOWN,
        events=True,
    ),
    KindColumn(
        compounds("bid", "status statuscode state result outcome disposition"),
        _STATUSES,
        Refuses.IF_VALUES_DIFFER,
    ),
    KindColumn(
        name_list("status statuscode"), (*_STATUSES, (Kind.PLAIN, _HTTP_CODES)), Refuses.IF_VALUES_DIFFER
    ),
    KindColumn(
        name_list("outcome result state reason disposition decision winloss statusmessage")
        + compounds("auction response win", "status result outcome"),
        _STATUSES,
        Refuses.IF_ANY_IS_KNOWN,
    ),
    KindColumn(
        compounds("- is has did bid", "won win winner winning winningbid") + name_list("winflag wonflag"),
        ((Kind.WIN, _TRUE), (Kind.LOSS, _FALSE), *_BARE_RESULTS),
        Refuses.NEVER,
    ),
    KindColumn(
        name_list("lost islost loss"),
        ((Kind.WIN, _FALSE), (Kind.LOSS, rf"{_TRUE}|\d+"), *_BARE_RESULTS),
        Refuses.NEVER,
    ),
    KindColumn(
        compounds("- is was bid", "valid eligible accepted", "- bid flag") + name_list("isfilledrequest"),
        ((Kind.PLAIN, _TRUE), (Kind.BARRED, _FALSE), *_STATUSES),
        Refuses.IF_ANY_IS_KNOWN,
    ),
    KindColumn(
        compounds(
            "- is was bid",
            "invalid ineligible rejected blocked filtered timedout timeout belowfloor nobid",
            "- bid flag",
        )
        + name_list("islate latebid isduplicate"),
        ((Kind.BARRED, _TRUE), (Kind.PLAIN, _FALSE), *_STATUSES),
        Refuses.IF_ANY_IS_KNOWN,
    ),
)
"""The first that has a column's name applies to it."""

ANY_STATUSES = KindColumn((), _STATUSES, Refuses.ALWAYS)
BARE_RESULTS = KindColumn((), _BARE_RESULTS, Refuses.NEVER)
ANY_EVENTS = KindColumn((), _EVENTS, Refuses.ALWAYS)
DOUBTFUL_EVENTS = KindColumn((), (*_AUCTION_EVENTS, *_RESULTS), Refuses.ALWAYS, events=True)
"""For columns under other names. There, `click` may be an event or what became of an impression."""
CAMPAIGN_SETTINGS = "goal|objective|optimi|billing|pricing|payment|target|strategy|attribution|kpi"
"""In the names of columns whose `impression` and `click` describe the campaign, not the row."""
LAST_WORDS = "bidstatus|(loss|reject|rejection)reason"
"""Names that mean the same after another word, as in `ssp_bid_status`."""
DESCRIBING_OBJECTS = name_list("event result outcome auction bid response meta metadata ext properties data")
"""Objects whose `status` or `type` is the row's. That of a `device` or a `campaign` is not."""


def value_key(text: str) -> str:
    """A value as it is compared: empty if it is absent, and 1 for the 1.0 of pandas or a spreadsheet."""
    text = text.strip()
    if text in ABSENT:
        return ""
    number = re.fullmatch(r"(-?\d+)(?:[.,]0+)?(?:[eE]\+?0+)?|(-?\d*[.,]\d+)", text)
    return number[1] or number[2] if number else key_of(text) or text
