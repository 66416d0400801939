"""The text of a new `pacing.toml`, made from the real defaults so that it cannot drift from them."""

import json
from pathlib import Path

from pydantic import BaseModel

from pipeline.cli.starter_pacer import PACER_FILE, PACER_SOURCE, PACER_VARIANT
from pipeline.core.errors import PacingError
from pipeline.core.units import PERIOD_MINUTES, PERIODS
from pipeline.logs.options import LogOptions
from pipeline.pacing.market.meeting import RELEVANCE_SPREAD
from pipeline.pacing.pacers.registry import describe
from pipeline.workspace.settings import Quality, Ranking, Settings

_FILE_EXAMPLE = """\
# More campaigns, from a table. These keys must stand above every [section].
# campaigns_file = "campaigns.csv"
# keep_paused_campaigns = false"""

_CAMPAIGN_EXAMPLE = f"""\
# [campaigns.shoes]
# budget = 500              # a day, in the log's currency; or market_share, of the day's prices to beat
# first_day = 2002-06-15    # run only from this day
# last_day = 2002-12-31     # and up to this one
# auction = "first-price"   # or "second-price"
# phrases = [1, 39, 40]     # bid only on these
# max_bid = 5               # never bid more
# max_period_spend = 20     # never spend more in {PERIOD_MINUTES} minutes
# max_cost_per_value = 2    # a goal: the most to pay for a unit of value, or for a win if there are none
# plan = "uniform"          # or "traffic", to follow earlier days; or a list of 24 or {PERIODS} weights
# feedback = "all-prices"   # what the pacer learns of a period; or "won-prices", or "totals"
# spend_delay = 0           # how many periods late it learns that, up to 8
# standing_hours = 0        # how long an account's last bid stands, in a Yahoo! log"""

_MARKET_EXAMPLE = f"""\
[market]
# shared = true             # the campaigns bid against each other; unset, each is replayed alone
# relevance_spread = {RELEVANCE_SPREAD}    # an assumption: how unevenly campaigns suit an auction"""

_EXPECTATION_EXAMPLE = """\
# A check of your own: any Great Expectations expectation, with its arguments.
# [[quality.expectations]]
# type = "expect_column_values_to_be_between"
# column = "median_price"
# max_value = 20
# severity = "warning"      # or "blocking\""""


def write_starters(path: Path, *, pacer: bool, force: bool) -> list[str]:
    """Write the settings, and the starter pacer if asked. Returns what to tell the user."""
    if pacer and path.resolve() == PACER_FILE.resolve():
        raise PacingError(f"{path} is where the pacer goes. Give the settings another name.")
    needed = PACER_FILE if pacer else path
    if needed.exists() and not force:
        both = f", and {path} too" if pacer and path.exists() else ""
        raise PacingError(f"{needed} is already there. --force replaces it{both}.")
    if path.exists() and not force:
        said = [f"{path} is already there, and is kept. Add these lines to it:", *PACER_VARIANT.split("\n")]
    else:
        path.write_text(starter_settings(pacer=pacer), encoding="utf-8")
        said = [f"Wrote {path}."]
    if pacer:
        PACER_FILE.write_text(PACER_SOURCE, encoding="utf-8")
        said.insert(0, f"Wrote {PACER_FILE}. Run `pacing` from this folder, so that it finds the pacer.")
    return said


def starter_settings(*, pacer: bool = False) -> str:
    settings = Settings()
    gives = "the defaults, and your own pacer" if pacer else "the defaults"
    blocks = [f"# Settings for pacing-backtest. As written, this file gives {gives}.", _FILE_EXAMPLE]
    blocks.append("# Every campaign is replayed with every variant.")
    blocks += [
        f"[campaigns.{name}]\nmarket_share = {one.market_share}" for name, one in settings.campaigns.items()
    ]
    blocks += [_CAMPAIGN_EXAMPLE, _MARKET_EXAMPLE]
    blocks.append('# A variant is a pacer, built in or "my_module:MyPacer", with its parameters.')
    if pacer:
        blocks.append(PACER_VARIANT)
    for name, variant in settings.variants.items():
        parameters = describe(variant).parameters
        defaults = [
            f"# {key} = {json.dumps(value)}" for key, value in parameters.items() if value is not None
        ]
        blocks.append("\n".join([f"[variants.{name}]", f'pacer = "{variant.pacer}"', *defaults]))
    blocks += [_section("ranking", Ranking), _section("quality", Quality), _EXPECTATION_EXAMPLE]
    options = [
        f'# {key} = ""'.ljust(30) + f"# {field.description}" for key, field in LogOptions.model_fields.items()
    ]
    blocks.append(
        "\n".join(["# How to read your own logs. Whatever is not set is detected.", "[log]", *options])
    )
    return "\n\n".join(blocks) + "\n"


def _section(name: str, model: type[BaseModel]) -> str:
    defaults = [
        f"# {key} = {field.default}".ljust(30) + f"# {field.description}"
        for key, field in model.model_fields.items()
        if field.description
    ]
    return "\n".join([f"[{name}]", *defaults])
