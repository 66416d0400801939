"""The public face of a live pacer: whose turn it is, and what is kept."""

import os
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from numbers import Integral
from pathlib import Path
from typing import Self
from uuid import uuid4

from numpy.typing import ArrayLike

from pipeline.core.day_range import days_before
from pipeline.core.errors import PacerError, SettingsError
from pipeline.core.units import PERIODS
from pipeline.live.bid import Bid
from pipeline.live.earlier_days import Frame, from_frame, from_reports, history_before
from pipeline.live.reports import read_report
from pipeline.live.state import EarlierDay, Forecast, LiveError, State, checked
from pipeline.live.stepper import Stepper
from pipeline.pacing.market.campaign import CAMPAIGN_HISTORY_DAYS, Campaign
from pipeline.pacing.pacers.pacer import LookAheadPacer, Pacer
from pipeline.pacing.pacers.parameters import configure, plain_parameters
from pipeline.pacing.pacers.registry import make_pacer
from pipeline.pacing.pacers.variant import Variant
from pipeline.pacing.replay.notebook import as_variant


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
        """What is told overrides what the frame shows, and that overrides what is carried over."""
        day, campaign, forecast = carried.day, carried.campaign, carried.forecast
        if not (flight := campaign.flight_on(day)):
            raise SettingsError(f"The campaign does not run on {day}.")
        window = days_before(day, max(self._pacer.history_days, CAMPAIGN_HISTORY_DAYS))
        earlier = {each: carried.earlier[each] for each in window if each in carried.earlier}
        if frame is not None:
            logged, shown = from_frame(frame, campaign, window)
            earlier, forecast = earlier | logged, shown.otherwise(forecast)
        forecast = told.otherwise(_usual_traffic(day, earlier).otherwise(forecast))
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
        update = {"forecast": forecast, "earlier": earlier, "bids": (), "reports": ()}
        self._state = carried.model_copy(update=update)
        self._stepper: Stepper | None = self._caught_up()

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
        return len(self._state.reports)

    @property
    def spent_micros(self) -> int:
        """The spend of all the reports so far, due or not."""
        return sum(report.spend_micros for report in self._state.reports)

    def propose(self, period: int | None = None) -> Bid:
        """The next period's bid. Naming a period that already has one gives it again, so a retry is safe."""
        if period is None and self.period == PERIODS:
            raise LiveError(f"All {PERIODS} periods of {self.day} have their bid. Go on with next_day().")
        period = self.period if period is None else _period(period)
        if period < self.period:
            return self._state.bids[period]
        if period > self.period:
            raise LiveError(f"Period {period} cannot have a bid before period {self.period} has one.")
        self._require_reports(period, f"The bid of period {period}")
        # A pacer that fails may have changed its memory, so it is kept only if it succeeds.
        stepper, self._stepper = self._stepper or self._caught_up(), None
        try:
            bid = stepper.step(period, self._state.reports)
        except PacerError as error:
            raise self._failure(error) from error
        self._state, self._stepper = (
            self._state.model_copy(update={"bids": (*self._state.bids, bid)}),
            stepper,
        )
        return bid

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
    ) -> None:
        """Tell a period's outcome. The pacer sees it once the campaign's `spend_delay` has passed.

        `value` is that of the wins, summed. `prices_micros` and `values` list the auctions that the
        campaign's `feedback` shows: all of them, those won, or none.
        """
        period = _period(period)
        if period < self.reported:
            raise LiveError(f"Period {period} was already reported. Its first report stands.")
        if period >= self.period:
            raise LiveError(f"Period {period} cannot be reported: it has had no bid. Call propose() first.")
        if period > self.reported:
            raise LiveError(f"Period {period} is reported out of order: period {self.reported} comes first.")
        totals = {"auctions": auctions, "wins": wins, "spend_micros": spend_micros, "value": value}
        report = read_report(self._state, period, totals | {"prices_micros": prices_micros, "values": values})
        self._state = self._state.model_copy(update={"reports": (*self._state.reports, report)})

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
    ) -> Self:
        """A new Live for tomorrow or a later day, with this one among its earlier days.

        `campaign` may change the budget and the caps. Days in `earlier` replace those remembered.
        """
        state, day = self._state, self.day + timedelta(1) if day is None else _date(day)
        campaign = campaign or state.campaign
        if day <= self.day:
            raise LiveError(f"The next day must come after {self.day}, and {day} does not.")
        if not isinstance(campaign, Campaign) or _market_of(campaign) != _market_of(state.campaign):
            raise LiveError("With other phrases, standing_hours or feedback, start a new Live.")
        if self.period < PERIODS:
            raise LiveError(f"{self.day} is not over: period {self.period} has had no bid.")
        self._require_reports(PERIODS, "The next day")
        today, seen = from_reports(state)
        carried = {
            "day": day,
            "campaign": campaign,
            "earlier": state.earlier | {self.day: today},
            "forecast": seen.otherwise(state.forecast),
        }
        told = _forecast(mean_auctions, mean_value, values_differ, market_total_micros)
        live = object.__new__(type(self))
        live._pacer = self._pacer
        live._begin(state.model_copy(update=carried), told, earlier)
        return live

    def to_json(self) -> str:
        return self._state.to_json()

    @classmethod
    def from_json(cls, text: str | bytes, pacer: type[Pacer] | None = None) -> Self:
        """Step the pacer through the saved day, and check that it bids as it did.

        This imports the pacer that the state names. `pacer` is its class, for one that cannot be imported.
        """
        live = object.__new__(cls)
        live._state = State.from_json(text)
        variant = live._state.variant
        if pacer is not None and not (isinstance(pacer, type) and issubclass(pacer, Pacer)):
            raise SettingsError("`pacer` must be the pacer's class. Its parameters are in the saved state.")
        live._pacer = configure(pacer, variant.parameters, variant.pacer) if pacer else make_pacer(variant)
        live._stepper = live._caught_up()
        return live

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replace the file in one step, so that a crash leaves the old state or the new."""
        draft = Path(f"{os.fspath(path)}.{uuid4().hex}.tmp")
        try:
            with draft.open("w", encoding="utf-8") as file:
                file.write(self.to_json())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            raise LiveError(f"{os.fspath(path)}: cannot save the state: {error.strerror}.") from None
        finally:
            if draft.exists():
                draft.unlink()

    @classmethod
    def load(cls, path: str | os.PathLike[str], pacer: type[Pacer] | None = None) -> Self:
        try:
            return cls.from_json(Path(path).read_bytes(), pacer)
        except OSError as error:
            raise LiveError(f"{os.fspath(path)}: cannot read the state: {error.strerror}.") from None
        except LiveError as error:
            raise LiveError(f"{os.fspath(path)}: {error}") from None

    def _require_reports(self, period: int, subject: str) -> None:
        delay = self._state.campaign.spend_delay
        if self.reported < period - delay:
            raise LiveError(
                f"{subject} needs the report of period {self.reported}, which is missing. Reports may be up "
                f"to spend_delay periods late, and this campaign's is {delay}."
            )

    def _caught_up(self) -> Stepper:
        try:
            stepper = Stepper(self._pacer, self._state)
            for before in self._state.bids:
                if (again := stepper.step(before.period, self._state.reports)) != before:
                    part = next(name for name in vars(again) if vars(again)[name] != vars(before)[name])
                    raise LiveError(
                        f"Pacer {self._state.variant.pacer!r} does not bid as it did: {part} of period "
                        f"{before.period} was {vars(before)[part]}, and comes out as {vars(again)[part]}. "
                        "Its code has changed, or it draws on something besides its view, such as the clock."
                    )
        except PacerError as error:
            raise self._failure(error) from error
        return stepper

    def _failure(self, error: PacerError) -> PacerError:
        return PacerError(f"Pacer {self._state.variant.pacer!r} failed {error}")


def _path_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def _market_of(campaign: Campaign) -> object:
    return campaign.rules.market, campaign.feedback


def _period(period: object) -> int:
    if isinstance(period, bool) or not isinstance(period, Integral) or not 0 <= int(period) < PERIODS:
        raise LiveError(f"A period is a whole number from 0 to {PERIODS - 1}, not {period!r}.")
    return int(period)


def _date(day: object) -> date:
    if not isinstance(day, date) or isinstance(day, datetime):
        raise SettingsError(f"The day must be a datetime.date, on the log's wall clock, not {day!r}.")
    return day


def _forecast(*given: object) -> Forecast:
    return checked(Forecast, dict(zip(Forecast.model_fields, given, strict=True)), "Live")


def _usual_traffic(day: date, earlier: Mapping[date, EarlierDay]) -> Forecast:
    week = history_before(day, earlier, CAMPAIGN_HISTORY_DAYS)
    return Forecast(mean_auctions=float(week.day_auctions[0] / PERIODS) if week.days[0] else None)
