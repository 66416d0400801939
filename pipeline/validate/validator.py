"""Running the checks with Great Expectations. Its import takes seconds, so import this only when needed."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.exceptions.exceptions import ExpectationNotFoundError
from great_expectations.expectations.core.expect_column_values_to_be_between import (
    ExpectColumnValuesToBeBetween,
)
from great_expectations.expectations.expectation import Expectation as GxExpectation
from great_expectations.expectations.registry import get_expectation_impl

from pipeline.core.errors import SettingsError
from pipeline.lake.verdicts import CheckResult
from pipeline.validate.checks import built_in_checks
from pipeline.validate.history import needs_history
from pipeline.validate.measures import Measures
from pipeline.workspace.settings import Expectation, Quality

if TYPE_CHECKING:
    import polars as pl

logging.getLogger("great_expectations").setLevel(logging.CRITICAL)

_OWN_ADVICE = "This check is one of quality.expectations in the settings."
_SQL_ONLY = re.compile("LikePattern|QueryResults|OtherTable|UnexpectedRows")
"""In the names of the library's expectations that have no pandas implementation."""


class Validator:
    def __init__(self, quality: Quality, data_docs: Path | None = None) -> None:
        self._checks = built_in_checks(quality)
        self._own = _named(quality.expectations, taken={check.name for check in self._checks})
        self._data_docs = data_docs
        self._context = gx.get_context(mode="ephemeral", project_config=_configuration(data_docs))
        asset = self._context.data_sources.add_pandas("lake").add_dataframe_asset("days")
        self._batches = asset.add_batch_definition_whole_dataframe("all")

    def check_days(
        self, days: Sequence[Measures], history: Sequence[Measures] = ()
    ) -> list[list[CheckResult]]:
        """Validate all days in one call, and read each day's results off the unexpected rows.

        `history` is every stored day, in order. An expectation that needs it costs a call for each day.
        """
        rows = [asdict(day) for day in days]
        own = {name: wanted for name, wanted in self._own.items() if wanted.on == "days"}
        expectations: dict[str, GxExpectation] = {
            check.name: ExpectColumnValuesToBeBetween(
                column=check.measure, min_value=check.lowest, max_value=check.highest
            )
            for check in self._checks
        }
        comparing = [name for name, wanted in own.items() if history and needs_history(wanted)]
        expectations |= {name: _build(name, own[name]) for name in own if name not in comparing}
        failing = self._failing_rows(_frame(days), expectations)
        if comparing:
            failing |= {name: set[int]() for name in comparing}
            frame, places = _frame(history), {one.day: place for place, one in enumerate(history)}
            for index, place in enumerate(places[one.day] for one in days):
                built = {name: _build(name, own[name]) for name in comparing}
                for name, failed in self._failing_rows(frame.head(place + 1), built).items():
                    if place in failed:
                        failing[name].add(index)
        return [
            [
                CheckResult(
                    check_name=check.name,
                    severity=check.severity,
                    passed=index not in failing[check.name],
                    observed=row[check.measure],
                    expected=check.expected,
                    finding=check.finding.format(**row) if index in failing[check.name] else "",
                    advice=check.advice if index in failing[check.name] else "",
                )
                for check in self._checks
            ]
            + [
                _own_result(
                    name, wanted, index not in failing[name], row.get(wanted.arguments.get("column", ""))
                )
                for name, wanted in own.items()
            ]
            for index, row in enumerate(rows)
        ]

    def check_bids(self, bids: "pl.DataFrame") -> list[CheckResult]:
        """The user's expectations on one day's stored rows."""
        own = {name: wanted for name, wanted in self._own.items() if wanted.on == "bids"}
        outcomes = self._validate(bids.to_pandas(), {name: _build(name, own[name]) for name in own}, "BASIC")
        return [
            _own_result(
                name,
                wanted,
                bool(outcomes[name].success),
                outcomes[name].result.get("observed_value", outcomes[name].result.get("unexpected_count")),
            )
            for name, wanted in own.items()
        ]

    def _failing_rows(self, frame: Any, expectations: dict[str, GxExpectation]) -> dict[str, set[int]]:
        """The unexpected rows of each expectation that fails. With `mostly`, one can have some and pass."""
        failing = {}
        for name, outcome in self._validate(frame, expectations, "COMPLETE").items():
            if "unexpected_index_list" not in outcome.result:
                raise SettingsError(
                    f"quality.expectations, {name}: it judges all days together, so it gives no verdict on "
                    'each. Choose one that checks values row by row, or set on = "bids".'
                )
            failing[name] = set(() if outcome.success else outcome.result["unexpected_index_list"])
        return failing

    def _validate(self, frame: Any, expectations: dict[str, GxExpectation], detail: Any) -> dict[str, Any]:
        # A suite keeps only one of two equal expectations; the name tells them apart.
        for name, expectation in expectations.items():
            expectation.meta = {"check": name}
        suite = gx.ExpectationSuite("day quality", list(expectations.values()))
        if self._data_docs:
            definition = gx.ValidationDefinition(
                name="days", data=self._batches, suite=self._context.suites.add(suite)
            )
            validation = self._context.validation_definitions.add(definition).run(
                batch_parameters={"dataframe": frame}, result_format=detail
            )
            self._context.build_data_docs()
        else:
            validation = self._batches.get_batch({"dataframe": frame}).validate(suite, result_format=detail)
        outcomes: dict[str, Any] = {}
        for outcome in validation.results:
            assert outcome.expectation_config is not None
            name = outcome.expectation_config.meta["check"]
            if cause := _error_message(outcome.exception_info):
                raise SettingsError(
                    f"quality.expectations, {name}: {cause} The columns are {', '.join(frame.columns)}."
                )
            outcomes[name] = outcome
        return outcomes


def _frame(days: Sequence[Measures]) -> Any:
    frame = pd.DataFrame([vars(day) for day in days])
    return frame.astype({name: float for name in frame.columns if name != "day"})


def _configuration(data_docs: Path | None) -> DataContextConfig:
    site: Any = {
        "class_name": "SiteBuilder",
        "store_backend": {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(data_docs)},
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    return DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        data_docs_sites={"site": site} if data_docs else None,
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )


def _named(expectations: Sequence[Expectation], taken: set[str]) -> dict[str, Expectation]:
    named: dict[str, Expectation] = {}
    for wanted in expectations:
        name = wanted.name or f"{wanted.type}({wanted.arguments.get('column', '')})"
        if name in taken or name in named:
            raise SettingsError(f"quality.expectations: two checks are called {name}. Give one a `name`.")
        if _is_sql_only(_build(name, wanted)):
            raise SettingsError(
                f"quality.expectations, {name}: Great Expectations runs it only on a SQL database, and days "
                "and bids are checked in pandas. For a LIKE pattern, use expect_column_values_to_match_regex "
                "or its kin; for a query, a `row_condition`, or `pacing query` on the warehouse."
            )
        named[name] = wanted
    return named


def _build(name: str, wanted: Expectation) -> GxExpectation:
    try:
        return get_expectation_impl(wanted.type)(**wanted.arguments)
    except ExpectationNotFoundError as error:
        raise SettingsError(
            f"quality.expectations, {name}: Great Expectations has no {wanted.type}."
        ) from error
    except (ValueError, TypeError) as error:
        raise SettingsError(f"quality.expectations, {name}: {' '.join(str(error).split())}") from error


def _is_sql_only(expectation: GxExpectation) -> bool:
    """A class of the user's own is known by the library's class that it extends."""
    return any(
        kind.__module__.startswith(gx.__name__) and _SQL_ONLY.search(kind.__name__)
        for kind in type(expectation).__mro__
    )


def _error_message(exception_info: dict[str, Any]) -> str | None:
    """The details come flat, or nested under each metric that failed."""
    infos = [exception_info] if "raised_exception" in exception_info else exception_info.values()
    return next((str(info["exception_message"]) for info in infos if info["raised_exception"]), None)


def _own_result(name: str, wanted: Expectation, passed: bool, observed: Any) -> CheckResult:
    try:
        number = float(observed) if math.isfinite(observed) else None
    except TypeError:
        number = None
    arguments = ", ".join(f"{key} = {value}" for key, value in wanted.arguments.items())
    seen = "" if number is None else f" (observed: {number:,g})"
    return CheckResult(
        check_name=name,
        severity=wanted.severity,
        passed=passed,
        observed=number,
        expected=f"{wanted.type}({arguments})",
        finding="" if passed else f"The day fails {name}{seen}.",
        advice="" if passed else _OWN_ADVICE,
    )
