"""Proposing each pacer's trials, a batch at a time, with Optuna's tree-structured Parzen estimator."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState
from pydantic_core import to_jsonable_python

from pipeline.core.errors import SettingsError
from pipeline.lab.parameter_grid import describe_parameters
from pipeline.pacing.pacers.parameters import defaults_of
from pipeline.pacing.pacers.registry import describe, make_pacer
from pipeline.pacing.pacers.search import Search, search_ranges
from pipeline.pacing.pacers.variant import Variant
from pipeline.stress.ranking import StressScore

_SEED = 96
_RANDOM_TRIALS = 4
"""Until this many have a score, trials are drawn at random."""
_REDRAWS = 200
"""If so many random draws all repeat a trial, the pacer has no other."""
_DIGITS = 3
_FIXED = "fixed parameters"
"""The choice among the variants' sets of parameters that have no range. No parameter can have this name."""


@dataclass
class Trial:
    name: str
    """That of a variant of the settings, or else the pacer's with the parameters."""
    variant: Variant
    is_current: bool
    earlier: StressScore | None = None
    """None if it failed."""
    failure: str = ""

    @classmethod
    def of(cls, variant: Variant) -> "Trial":
        """A new trial, which has failed already if the pacer refuses its parameters."""
        trial = cls(f"{variant.pacer} with {describe_parameters(variant.parameters)}", variant, False)
        try:
            make_pacer(variant)
        except SettingsError as error:
            trial.failure = f"Variant {trial.name!r} is refused. {error}"
        return trial

    @property
    def score(self) -> float | None:
        """On the earlier days. None if it failed, or won nothing."""
        return self.earlier.mean_score if self.earlier and self.earlier.is_ranked else None

    def order(self) -> tuple[object, ...]:
        """Best first, with own plans last. Equal scores go to the current settings, then the lower error."""
        if self.earlier is None or self.score is None:
            return (True,)
        error = round(self.earlier.mean("mean_pacing_error") or 0, 9)
        return False, self.earlier.own_plan, -round(self.score, 9), not self.is_current, error


class PacerSearch:
    """The trials of one pacer. Its variants in the settings are the first."""

    def __init__(self, current: Mapping[str, Variant]) -> None:
        first = next(iter(current.values()))
        kind = type(make_pacer(first))
        self.pacer, self.current_count = first.pacer, len(current)
        self.trials: list[Trial] = []
        self._ranges = _writable(search_ranges(kind), defaults_of(kind))
        fixed = [self._without_ranges(variant) for variant in current.values()]
        self._fixed = list({_key(each): each for each in fixed}.values())
        self._space = {name: _distribution(search) for name, search in self._ranges.items()}
        self._space[_FIXED] = CategoricalDistribution(range(len(self._fixed)))
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._guided = optuna.samplers.TPESampler(seed=_SEED, n_startup_trials=_RANDOM_TRIALS)
        self._random = optuna.samplers.RandomSampler(seed=_SEED)
        self._study = optuna.create_study(direction="maximize", sampler=self._guided)
        self._current = [Trial(name, self._spelt_out(each), True) for name, each in current.items()]
        self._seen = {_key(describe(variant).parameters) for variant in current.values()}
        self._asked: dict[str, optuna.Trial] = {}
        self._is_exhausted = False

    def propose(self, total: int) -> list[Trial]:
        """New trials, until there are `total` in all or no distinct one is left."""
        before = len(self.trials)
        self.trials = self.trials or list(self._current)
        while len(self.trials) < total and not self._is_exhausted:
            self._draw()
        return self.trials[before:]

    def learn(self, trial: Trial) -> None:
        """A trial that failed counts as scoring 0, which steers later ones away from it."""
        if not trial.is_current:
            self._study.tell(self._asked.pop(trial.name), trial.score or 0.0)
            return
        with suppress(ValueError):  # The user's values may lie outside the ranges.
            point = self._point_of(trial.variant)
            self._study.add_trial(
                optuna.trial.create_trial(params=point, distributions=self._space, value=trial.score or 0.0)
            )

    def _draw(self) -> None:
        for sampler in (self._guided, *[self._random] * _REDRAWS):
            self._study.sampler = sampler
            asked = self._study.ask(self._space)
            tuned = {name: _value(search, asked.params[name]) for name, search in self._ranges.items()}
            trial = Trial.of(self._variant(self._fixed[asked.params[_FIXED]] | tuned))
            key = trial.name if trial.failure else _key(describe(trial.variant).parameters)
            if key not in self._seen:
                self._seen.add(key)
                self._asked[trial.name] = asked
                self.trials.append(trial)
                return
            self._study.tell(asked, state=TrialState.FAIL)
        self._is_exhausted = True

    def _point_of(self, variant: Variant) -> dict[str, Any]:
        """Raises ValueError for a value that is no choice, or is unset."""
        point: dict[str, Any] = {_FIXED: self._fixed.index(self._without_ranges(variant))}
        for name, search in self._ranges.items():
            value = variant.parameters.get(name)
            if search.choices is None and value is None:
                raise ValueError(name)
            point[name] = value if search.choices is None else search.choices.index(value)
        return point

    def _without_ranges(self, variant: Variant) -> dict[str, Any]:
        return {name: value for name, value in variant.parameters.items() if name not in self._ranges}

    def _spelt_out(self, variant: Variant) -> Variant:
        """With the tuned parameters' defaults written, so that a later release's cannot replace them."""
        values = describe(variant).parameters
        return self._variant({name: values[name] for name in self._ranges} | variant.parameters)

    def _variant(self, parameters: Mapping[str, Any]) -> Variant:
        given = {name: value for name, value in parameters.items() if value is not None}
        return Variant(pacer=self.pacer, parameters=given)


def searches_for(variants: Mapping[str, Variant]) -> list[PacerSearch]:
    """One for each pacer that is not a bound, however many variants and names it has."""
    by_pacer: dict[type, dict[str, Variant]] = {}
    for name, variant in variants.items():
        if not describe(variant).is_bound:
            by_pacer.setdefault(type(make_pacer(variant)), {})[name] = variant
    return list(map(PacerSearch, by_pacer.values()))


def _writable(ranges: Mapping[str, Search], defaults: Mapping[str, Any]) -> dict[str, Search]:
    """With choices as settings hold them. TOML has no null, so None is one only where it is the default."""
    writable = {}
    for name, search in ranges.items():
        if search.choices is None:
            writable[name] = search
        elif choices := [
            each for each in search.choices if each is not None or defaults.get(name, 0) is None
        ]:
            writable[name] = Search.among(*to_jsonable_python(choices, fallback=str))
    return writable


def _distribution(search: Search) -> BaseDistribution:
    """Choices go by their places, since Optuna takes only plain values."""
    if search.choices is not None:
        return CategoricalDistribution(range(len(search.choices)))
    return FloatDistribution(search.low, search.high, log=search.log)


def _value(search: Search, drawn: Any) -> Any:
    """A number is rounded before it is tried, so that the settings are short and are just what was scored."""
    if search.choices is not None:
        return search.choices[drawn]
    size = drawn if search.log else search.high - search.low
    magnitude = int(f"{size:e}".partition("e")[2])
    return min(max(round(drawn, _DIGITS - 1 - magnitude), search.low), search.high)


def _key(parameters: Mapping[str, Any]) -> str:
    return json.dumps(parameters, sort_keys=True, default=str)
