"""The tables of docs/pacers.md, as Markdown: `python -m benchmarks.comparison DATA_FOLDER`.

The folder holds the real logs, under the names in `LOGS`. The demo's synthetic log is generated.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import polars as pl
import typer

from pipeline.backtest.replay_days import Setup, replay_days
from pipeline.backtest.staleness import LakeState
from pipeline.core.ranking import rank_results
from pipeline.flows.demo import write_demo_log
from pipeline.ingest.stage import ingest
from pipeline.lake.dataset import Lake
from pipeline.pacing.market.campaign import Campaign
from pipeline.pacing.market.meeting import RELEVANCE_SPREAD
from pipeline.pacing.pacers.registry import describe
from pipeline.pacing.pacers.variant import Variant
from pipeline.stress.scenarios import SCENARIOS
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from pipeline.workspace.settings import Settings

LOGS = {"season 2": "ipinyou", "season 3": "ipinyou-season3", "composite": "ipinyou-valued"}
DEVELOPMENT_DAYS = 2
"""Each real log's first days. The rest are unseen."""
DEMO_DAYS = 28
DEFAULTS = Settings()
FACTS = {name: describe(variant) for name, variant in DEFAULTS.variants.items()}
AUCTIONS = ("second-price", "first-price")

Standings = dict[str, dict[str, Any]]
"""Each variant's row of `rank_results`, best first."""


class Days(NamedTuple):
    lake: Lake
    days: list[date]

    def standings(self, setup: Setup, *, weigh_by_budget: bool = False) -> Standings:
        batches = replay_days(self.lake, LakeState.read(self.lake), self.days, [setup])
        ranked = rank_results(
            pl.concat(batch.replay.results for batch in batches),
            tolerance=DEFAULTS.ranking.tolerance,
            weigh_by_budget=weigh_by_budget,
            bounds=[name for name in FACTS if FACTS[name].is_bound],
            own_plans=[name for name in FACTS if FACTS[name].own_plan],
        )
        return {row["variant"]: row for row in ranked.to_dicts()}


def stored(home: Path, log: Path | None) -> Days:
    """All days of the log, or else of the demo's."""
    workspace = open_workspace(home=home, lake=str(home / "lake"))
    problems = ingest(workspace, [log or write_demo_log(workspace, DEMO_DAYS)]).refusals
    if problems := problems or validate(workspace).blocked():
        raise SystemExit("\n".join(problems))
    return Days(workspace.lake, sorted(LakeState.read(workspace.lake).days))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"{title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    print(*(f"| {' | '.join(row)} |" for row in rows), "", sep="\n")


def cell(row: Mapping[str, Any], second: str = "score") -> str:
    return f"{row['mean_pacing_error']:.2%}, {100 * row[second]:.1f}"


def print_by_pacer(title: str, columns: Mapping[str, Standings], order: str, second: str = "score") -> None:
    rows = (
        [f"`{name}`", *(cell(each[name], second) for each in columns.values())] for name in columns[order]
    )
    print_table(title, ["Pacer", *columns], rows)


def print_comparison(development: Mapping[str, Days], unseen: Mapping[str, Days]) -> None:
    sets = {f"Development: {name}": days for name, days in development.items()}
    sets |= {f"Unseen: {name}": days for name, days in unseen.items()}
    setup = Setup(DEFAULTS.campaigns, DEFAULTS.variants, None)
    columns = {name: days.standings(setup) for name, days in sets.items()}
    print_by_pacer("Error and score", columns, "Unseen: season 2")
    steering = ("pid", "dual", "min_pacing", "mystique")
    capped = {name: Variant(pacer=name, parameters={"ceiling_quantile": 0.99}) for name in steering}
    column = unseen["composite"].standings(Setup(DEFAULTS.campaigns, capped, None))
    print_by_pacer("With ceiling_quantile = 0.99", {"Unseen: composite": column}, "Unseen: composite")


def print_stress(unseen: Mapping[str, Days]) -> None:
    def against_the_best(standings: Standings) -> str:
        other = next(name for name in standings if name != "adaptive")
        own = standings["adaptive"]
        return f"{cell(own)} (`{other}` {100 * standings[other]['score']:.1f})"

    rows = []
    for each in SCENARIOS:
        spread = RELEVANCE_SPREAD if each.shared else None
        setup = Setup(each.campaigns(DEFAULTS.campaigns), DEFAULTS.variants, spread, each.shock, each.change)
        rows.append(
            [f"`{each.name}`", *(against_the_best(days.standings(setup)) for days in unseen.values())]
        )
    header = ["Scenario", *(name.capitalize() for name in unseen)]
    print_table("Unseen: adaptive's error and score, and the best other score", header, rows)


def print_shared(days: Days) -> None:
    def twelve(auction: Any, spread: float | None) -> Standings:
        campaigns = {f"c{at}": Campaign(market_share=(at + 1) / 78, auction=auction) for at in range(12)}
        standings = days.standings(Setup(campaigns, DEFAULTS.variants, spread), weigh_by_budget=True)
        return {name: row for name, row in standings.items() if not row["is_bound"]}

    columns = {
        f"{auction.replace('-', ' ').capitalize()}: {name}": twelve(auction, spread)
        for auction in AUCTIONS
        for name, spread in (("alone", None), ("shared", RELEVANCE_SPREAD))
    }
    title = "Unseen, twelve campaigns: error and value share"
    print_by_pacer(title, columns, "Second price: shared", "mean_value_share")
    rows = []
    for spread in (RELEVANCE_SPREAD / 2, RELEVANCE_SPREAD, RELEVANCE_SPREAD * 2):
        for auction in AUCTIONS:
            best = list(twelve(auction, spread).items())[:4]
            rows.append([f"{spread:g}, {auction}", *(f"`{name}` {cell(row)}" for name, row in best)])
    header = ["Spread and auction", "First", "Second", "Third", "Fourth"]
    print_table("Unseen, twelve campaigns, shared: error and score", header, rows)


def main(data_folder: Path) -> None:
    with TemporaryDirectory() as scratch:
        real = {name: stored(Path(scratch, folder), data_folder / folder) for name, folder in LOGS.items()}
        development = {name: Days(lake, days[:DEVELOPMENT_DAYS]) for name, (lake, days) in real.items()}
        unseen = {name: Days(lake, days[DEVELOPMENT_DAYS:]) for name, (lake, days) in real.items()}
        unseen["synthetic"] = stored(Path(scratch, "demo"), None)
        print_comparison(development, unseen)
        print_stress(unseen)
        print_shared(unseen["season 2"])


if __name__ == "__main__":
    typer.run(main)
