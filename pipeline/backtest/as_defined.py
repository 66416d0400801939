"""Replaying again what the latest backtest did, for what it does not store."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from pipeline.backtest.replay_days import ReplayedBatch, Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.errors import LakeError, PacerError, PacingError
from pipeline.lake.dataset import Lake
from pipeline.lake.provenance import Definitions
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.pacers.registry import describe
from pipeline.pacing.pacers.variant import Variant


def setup_as_defined(
    definitions: Definitions, campaigns: Collection[str], variants: Collection[str]
) -> Setup:
    """Raises if a variant's code differs from the code that made its results."""
    chosen = {}
    for name in sorted(variants):
        defined = definitions.variants[name]
        chosen[name] = Variant(pacer=defined.pacer, parameters=defined.parameters)
        if describe(chosen[name]).code_digest != defined.code_digest:
            raise PacingError(
                f"The code of variant {name} has changed since its results. `pacing run` renews them."
            )
    book = {name: Campaign.model_validate(definitions.campaigns[name]) for name in sorted(campaigns)}
    return Setup(book, chosen, definitions.relevance_spread)


def replay_or_raise(
    lake: Lake, state: LakeState, days: Collection[date], setups: Sequence[Setup]
) -> Iterator[ReplayedBatch]:
    for batch in replay_days(lake, state, days, setups):
        if batch.unreadable:
            raise LakeError(next(iter(batch.unreadable.values())))
        if batch.replay.failures:
            raise PacerError("\n".join(batch.replay.failures.values()))
        yield batch
