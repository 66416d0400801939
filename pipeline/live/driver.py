"""The public face of a live pacer: whose turn it is, and what is kept."""

import logging
import os
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Self, TypeGuard
from uuid import uuid4

from numpy.typing import ArrayLike

from pipeline.core.atomic_file import replace_file
from pipeline.core.day_range import days_before
from pipeline.core.errors import PacerError, SettingsError
from pipeline.core.source_digest import logic_digest
from pipeline.core.units import MAX_DAY_MICROS, MICROS, PERIODS
from pipeline.live.bid import Bid
from pipeline.live.earlier_days import Frame, forecast_from, from_frame, from_reports
from pipeline.live.next_bid import naming_the_pacer, next_bid
from pipeline.live.reports import read_report
from pipeline.live.state import MOST_PERIODS, DayChange, Forecast, LiveError, State, checked
from pipeline.live.stepper import Stepper, current_budget
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS, Campaign
from pipeline.pacing.pacers.pacer import LookAheadPacer, Pacer
from pipeline.pacing.pacers.parameters import configure, plain_parameters
from pipeline.pacing.pacers.registry import make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.notebook import as_variant

log = logging.getLogger(__name__)


class Live:
    """A pacer at work for one campaign and day: `propose` before each period, and `report` after it.

    A call that raises changes nothing.
    """

    def __init__(
        self,
        pacer: Pacer | Variant | str,
        campaign: Campaign,
        day: date,
        *,
        earlier: Frame | None = None,
        mean_auctions: float | None = None,
        mean_value: float | None = None,
        values_differ: bool | None = None,
        market_total_micros: int | None = None,
        name: str = "campaign",
    ) -> None:
        """`earlier` is a frame like `replay`'s. It also supplies a `mean_auctions` or `mean_value` left out.

        `name` is the campaign's, which seeds `view.random()`.
        """
        if not isinstance(campaign, Campaign):
            raise SettingsError("The campaign must be a pipeline.Campaign, such as Campaign(budget=500).")
        given = as_variant("pacer", pacer)
        self._pacer = make_pacer(given) if isinstance(given, Variant) else given
        if isinstance(self._pacer, LookAheadPacer) and self._pacer.is_bound:
            raise SettingsError("`hindsight` sees each period before it bids, so it cannot run live.")
        path = given.pacer if isinstance(given, Variant) else _path_of(type(given))
        variant = Variant(pacer=path, parameters=plain_parameters(self._pacer))
        told = _forecast(mean_auctions, mean_value, values_differ, market_total_micros)
        fields = {"variant": variant, "campaign": campaign, "name": name, "day": _date(day)}
        self._begin(checked(State, fields | {"forecast": Forecast(), "earlier": {}}, "Live"), told, earlier)

    def _begin(self, carried: State, told: Forecast, frame: Frame | None) -> None:
        """What is told overrides what the earlier days show, and that overrides the forecast carried over."""
        day, campaign = carried.day, carried.campaign
        if not (flight := campaign.flight_on(day)):
            raise SettingsError(f"The campaign does not run on {day}.")
        window = days_before(day, max(self._pacer.history_days, CAMPAIGN_HISTORY_DAYS))
        earlier = {each: carried.earlier[each] for each in window if each in carried.earlier}
        if frame is not None:
            earlier |= from_frame(frame, campaign, window)
        forecast = told.otherwise(forecast_from(day, earlier).otherwise(carried.forecast))
        if forecast.mean_auctions is None:
            raise SettingsError(
                f"Live needs mean_auctions, the auctions expected in a period, or a frame of `earlier` "
                f"auctions from the {CAMPAIGN_HISTORY_DAYS} days before {day}."
            )
        if flight.market_share and forecast.market_total_micros is None:
            raise SettingsError(
                "A market_share needs the day's summed prices to beat. Give the campaign a budget, or give "
                "Live a forecast of them as market_total_micros."
            )
        self._state = State(
            variant=carried.variant,
            campaign=campaign,
            name=carried.name,
            day=day,
            forecast=forecast,
            earlier=earlier,
            engine=_engine(),
        )
        self._stepper: Stepper | None = Stepper(self._pacer, self._state)
        with naming_the_pacer(self._state):
            self._stepper.start()

    @property
    def day(self) -> date:
        return self._state.day

    @property
    def period(self) -> int:
        """The period that `propose` bids for next; 96 once the day is over."""
        return len(self._state.bids)

    @property
    def reported(self) -> int:
        """The period that `report` expects next."""
        return next(iter(self._state.unreported()), self.period)

    @property
    def spent_micros(self) -> int:
        """The spend of all the reports so far, due or not."""
        return sum(report.spend_micros for report in self._state.reports if report)

    @property
    def budget_micros(self) -> int:
        return current_budget(self._state)

    def propose(self, period: int | None = None, *, fallback: bool = False) -> Bid:
        """The next period's bid. Naming a period that already has one gives it again, so a retry is safe.

        With `fallback` there is a safe bid, with a `warning`, even where a report is overdue, the pacer
        fails, or the day has a 25th hour.
        """
        periods = MOST_PERIODS if fallback else max(PERIODS, self.period)
        if period is None and self.period == periods:
            raise LiveError(
                f"All {periods} periods of {self.day} have their bid. Go on with next_day(). On a day of 25 "
                f"hours, propose(fallback=True) gives {MOST_PERIODS}."
            )
        period = self.period if period is None else _period(period, periods)
        if period < self.period:
            return self._state.bids[period]
        if period > self.period:
            raise LiveError(
                f"Period {period} cannot have a bid before period {self.period} has one. Pass over periods "
                "that were missed with skip()."
            )
        if not fallback:
            self._require_reports(period, f"The bid of period {period}")
        # A pacer that fails may have changed its memory, so it is kept only if it succeeds.
        stepper, self._stepper = self._stepper, None
        self._state, self._stepper = next_bid(self._pacer, self._state, stepper, fallback=fallback)
        return self._state.bids[period]

    def set_budget(self, amount: float) -> None:
        """Change today's budget, in the currency, from the next bid on. It counts what is already spent."""
        if (
            isinstance(amount, bool)
            or not isinstance(amount, Real | Decimal)
            or not 0 <= float(amount) * MICROS < MAX_DAY_MICROS
        ):
            raise LiveError(f"A budget is a number from 0 to {MAX_DAY_MICROS // MICROS:,}, not {amount!r}.")
        if (micros := round(float(amount) * MICROS)) != self.budget_micros:
            self._change(DayChange(period=self.period, budget_micros=micros))

    def skip(self, periods: int | Iterable[int]) -> None:
        """Pass over the next periods, given by count or by number: paused, missed, or before a late start.

        They need no bid and no report. Their share of the plan goes to the periods after them.
        """
        left = max(PERIODS - self.period, 0)
        count: object = periods
        if isinstance(periods, Iterable) and not isinstance(periods, str):
            count = len(numbers := list(periods))
            if numbers != list(range(self.period, self.period + len(numbers))):
                raise LiveError(f"Skipped periods must follow each other from the next one, {self.period}.")
        if not _is_whole_number(count, most=left):
            raise LiveError(f"From 0 to {left} periods can be skipped today, not {count!r}.")
        if count:
            self._change(DayChange(period=self.period, skipped=int(count)))

    def _change(self, change: DayChange) -> None:
        state = self._state
        skipped = [Bid.nothing(change.period + ahead) for ahead in range(change.skipped)]
        self._state = state.model_copy(
            update={"changes": (*state.changes, change), "bids": (*state.bids, *skipped)}
        )
        self._stepper = None  # Before a first bid, the pacer has to start again on the new terms.

    def report(
        self,
        period: int,
        *,
        auctions: int,
        wins: int,
        spend_micros: int,
        value: float | None = None,
        prices_micros: ArrayLike | None = None,
        values: ArrayLike | None = None,
        correction: bool = False,
    ) -> None:
        """Tell a period's outcome. The pacer sees it once the campaign's `spend_delay` has passed.

        `value` is that of the wins, summed. `prices_micros` and `values` list the auctions that the
        campaign's `feedback` shows: all of them, those won, or none. A `correction` replaces the period's
        earlier report: the bids placed since then stand, and later ones take it into account.
        """
        state, period = self._state, _period(period, max(PERIODS, self.period))
        if state.report_of(period) and not correction:
            raise LiveError(
                f"Period {period} was already reported. To replace that report, pass correction=True."
            )
        if period >= self.period:
            raise LiveError(f"Period {period} cannot be reported: it has had no bid. Call propose() first.")
        if period in state.skipped:
            raise LiveError(f"Period {period} was skipped, and takes no report.")
        # Those that a fallback bid has gone on without may come in any order.
        latest_bid = max(set(range(self.period)) - state.skipped)
        passed = state.overdue(latest_bid)
        if earlier := [each for each in state.unreported() if each < period and each not in passed]:
            raise LiveError(f"Period {period} is reported out of order: period {earlier[0]} comes first.")
        totals = {"auctions": auctions, "wins": wins, "spend_micros": spend_micros, "value": value}
        report = read_report(state, period, totals | {"prices_micros": prices_micros, "values": values})
        reports = [
            report if each == period else state.report_of(each)
            for each in range(max(len(state.reports), period + 1))
        ]
        self._state = state.model_copy(update={"reports": tuple(reports)})
        if state.report_of(period) or period in passed:
            self._state, self._stepper = self._state.with_bids_unchecked(), None

    def next_day(
        self,
        day: date | None = None,
        *,
        campaign: Campaign | None = None,
        earlier: Frame | None = None,
        mean_auctions: float | None = None,
        mean_value: float | None = None,
        values_differ: bool | None = None,
        market_total_micros: int | None = None,
        fallback: bool = False,
    ) -> Self:
        """A new Live for tomorrow or a later day, with this one among its earlier days.

        `campaign` may change the budget and the caps. Days in `earlier` replace those remembered. With
        `fallback` it does not wait for this day's last bids or reports.
        """
        state, day = self._state, self.day + timedelta(1) if day is None else _date(day)
        campaign = campaign or state.campaign
        if day <= self.day:
            raise LiveError(f"The next day must come after {self.day}, and {day} does not.")
        if not isinstance(campaign, Campaign) or _market_of(campaign) != _market_of(state.campaign):
            raise LiveError("With other phrases, standing_hours or feedback, start a new Live.")
        if not fallback:
            if self.period < PERIODS:
                raise LiveError(
                    f"{self.day} is not over: period {self.period} has had no bid. skip() the rest."
                )
            self._require_reports(self.period, "The next day")
        carried = {"day": day, "campaign": campaign, "earlier": state.earlier | from_reports(state)}
        told = _forecast(mean_auctions, mean_value, values_differ, market_total_micros)
        live = object.__new__(type(self))
        live._pacer = self._pacer
        live._begin(state.model_copy(update=carried), told, earlier)
        return live

    def to_json(self) -> str:
        return self._state.to_json()

    @classmethod
    def from_json(
        cls, text: str | bytes, pacer: type[Pacer] | None = None, *, fallback: bool = False
    ) -> Self:
        """Step the pacer through the saved day. The bids that were placed stand.

        A pacer that bids otherwise is refused, unless another release saved the state, or with `fallback`.
        This imports the pacer that the state names. `pacer` is its class, for one that cannot be imported.
        """
        live = object.__new__(cls)
        live._state = State.from_json(text)
        variant = live._state.variant
        if pacer is not None and not (isinstance(pacer, type) and issubclass(pacer, Pacer)):
            raise SettingsError("`pacer` must be the pacer's class. Its parameters are in the saved state.")
        live._pacer = configure(pacer, variant.parameters, variant.pacer) if pacer else make_pacer(variant)
        saved, live._stepper = live._state, Stepper(live._pacer, live._state)
        live._state = saved.model_copy(update={"engine": _engine()})
        try:
            with naming_the_pacer(saved):
                live._stepper.catch_up(saved)
        except (LiveError, PacerError):
            if saved.engine == _engine() and not fallback:
                raise
            log.warning("Pacer %r does not bid as it did. The bids that were placed stand.", variant.pacer)
            live._state, live._stepper = live._state.with_bids_unchecked(), None
        return live

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replace the file in one step, so that a crash leaves the old state or the new."""
        draft = Path(f"{os.fspath(path)}.{uuid4().hex}.tmp")
        try:
            replace_file(Path(path), lambda file: file.write(self.to_json().encode()), draft=draft, sync=True)
        except OSError as error:
            raise LiveError(f"{os.fspath(path)}: cannot save the state: {error.strerror}.") from None

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], pacer: type[Pacer] | None = None, *, fallback: bool = False
    ) -> Self:
        try:
            return cls.from_json(Path(path).read_bytes(), pacer, fallback=fallback)
        except OSError as error:
            raise LiveError(f"{os.fspath(path)}: cannot read the state: {error.strerror}.") from None
        except LiveError as error:
            raise LiveError(f"{os.fspath(path)}: {error}") from None

    def _require_reports(self, period: int, subject: str) -> None:
        if overdue := self._state.overdue(period):
            raise LiveError(
                f"{subject} needs the report of period {overdue[0]}, which is missing. Reports may be up to "
                f"spend_delay periods late, and this campaign's is {self._state.campaign.spend_delay}. To go "
                "on without it, pass fallback=True."
            )


def _engine() -> str:
    return logic_digest("core", "live", "pacing")


def _path_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def _market_of(campaign: Campaign) -> object:
    return campaign.rules.market, campaign.feedback


def _is_whole_number(given: object, *, most: int) -> TypeGuard[Integral]:
    """From 0 to `most`. NumPy's integers count, and True and False do not."""
    return isinstance(given, Integral) and not isinstance(given, bool) and 0 <= int(given) <= most


def _period(period: object, periods: int) -> int:
    if not _is_whole_number(period, most=periods - 1):
        raise LiveError(f"A period is a whole number from 0 to {periods - 1}, not {period!r}.")
    return int(period)


def _date(day: object) -> date:
    if not isinstance(day, date) or isinstance(day, datetime):
        raise SettingsError(f"The day must be a datetime.date, on the log's wall clock, not {day!r}.")
    return day


def _forecast(*given: object) -> Forecast:
    return checked(Forecast, dict(zip(Forecast.model_fields, given, strict=True)), "Live")
