"""The commands for understanding and tuning pacers."""

import logging
import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.output import RowFormat, print_rows, printable
from pipeline.cli.shared_options import First, Format, Last, day_option, label_if_synthetic, with_workspace
from pipeline.core.day_range import DayRange, describe_days
from pipeline.core.errors import PacingError, SettingsError

if TYPE_CHECKING:
    from pipeline.lab.analytic import Term
    from pipeline.lab.simulation import Setting, Simulation
    from pipeline.lab.sweep import Standing, Sweep
    from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_SCORES = {
    "training_error": ("training", "mean_pacing_error"),
    "training_delivers": ("training", "delivers"),
    "held_out_error": ("held_out", "mean_pacing_error"),
    "held_out_spent_share": ("held_out", "mean_spent_share"),
    "held_out_early_exits": ("held_out", "early_exits"),
}
_VALUE_SCORES = {
    "training_value_share": ("training", "mean_value_share"),
    "training_on_pace": ("training", "on_pace"),
    "held_out_value_share": ("held_out", "mean_value_share"),
    "held_out_on_pace": ("held_out", "on_pace"),
}
_GOAL_SCORES = {"training_goal_met": ("training", "goal_met"), "held_out_goal_met": ("held_out", "goal_met")}
_RANKING_SCORES = {"training_score": ("training", "score"), "held_out_score": ("held_out", "score")}


def simulate(
    exponent: Annotated[float, typer.Option("--k", help="The elasticity k of the cost C·b^k.")] = 1.4,
    coefficient: Annotated[float, typer.Option(help="Its coefficient C.")] = 1.0,
    more_terms: Annotated[
        list[str] | None,
        typer.Option("--term", metavar="C:K", help="Add C·b^K to the cost. May be repeated."),
    ] = None,
    budget: Annotated[float, typer.Option(help="The budget B.")] = 50_000,
    periods: Annotated[int, typer.Option(help="The number of periods T.")] = 1_000,
    cap: Annotated[float | None, typer.Option(help="The most a period can cost, M. Default: no cap.")] = None,
    first_bid: Annotated[float | None, typer.Option(help="The bid of period 0. Default: B / T.")] = None,
    pacer: Annotated[str, typer.Option(metavar="NAME", help="A built-in, or module:Class.")] = "smoothing",
    parameters: Annotated[
        list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="Set a parameter of the pacer.")
    ] = None,
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Run a pacer on the paper's analytic market, where a bid b costs min(C·b^k, M)."""
    from pipeline.lab import simulation
    from pipeline.lab.analytic import Term
    from pipeline.lab.parameter_grid import parse_grid
    from pipeline.pacing.pacers.variant import Variant

    cost = [Term(coefficient, exponent), *(Term(*_parse_term(text)) for text in more_terms or [])]
    # Several values make a list, as for kappa=0.5,1.
    given = {name: each[0] if len(each) == 1 else each for name, each in parse_grid(parameters or []).items()}
    setting = simulation.Setting(budget, periods, cap)
    (run,) = simulation.simulate(cost, setting, first_bid, Variant(pacer=pacer or " ", parameters=given))
    rows = zip(range(periods), run.bids.tolist(), run.spend.tolist(), strict=True)
    print_rows(["period", "bid", "spend"], rows, row_format)
    theory = _theory_lines(cost[0], setting) if pacer == "smoothing" and len(cost) == 1 else []
    _print_summary([*_simulation_lines(run), *theory], row_format)


@with_workspace()
def paper(
    workspace: "Workspace",
    day: Annotated[
        date | None, day_option("--day", "The day to draw. Default: the median day by rows.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", dir_okay=False, help="Default: paper.html among the dataset's reports."),
    ] = None,
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Reproduce the paper's figures on one offline page, and check each of its claims."""
    from pipeline.lab.paper import write_paper

    page = write_paper(workspace, day, output)
    rows = [(each.subject, each.outcome, each.published, each.measured) for each in page.claims]
    # Programs read these headings, so an outcome's stays `verdict`.
    print_rows(["claim", "verdict", "published", "measured"], rows, row_format)
    _print_summary([f"Page: {page.path}"], row_format)


@with_workspace()
def sweep(
    workspace: "Workspace",
    variant: Annotated[str, typer.Argument(help="A variant of the settings, or any pacer.")],
    parameters: Annotated[
        list[str],
        typer.Option("--param", metavar="NAME=V1,V2,…", help="Values to try. Repeat it for a grid."),
    ],
    held_out: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the days, the last ones, to hold out.")
    ] = 0.3,
    campaign: Annotated[
        str | None, typer.Option(metavar="NAME", help="Tune for this campaign alone.")
    ] = None,
    first: First = None,
    last: Last = None,
    row_format: Format = RowFormat.TABLE,
) -> None:
    """Explore one pacer on ordinary days: choose its parameters on earlier days, and report on later ones."""
    from pipeline.lab import sweep as tuning
    from pipeline.lab.parameter_grid import as_settings, parse_grid

    grid = parse_grid(parameters)
    swept = tuning.sweep(
        workspace, variant, grid, days=DayRange(first, last), held_out_share=held_out, campaign=campaign
    )
    label_if_synthetic(workspace)
    later = (
        _VALUE_SCORES | ({} if swept.chosen.training["goal_met"] is None else _GOAL_SCORES) | _RANKING_SCORES
    )
    rows = [
        (
            *each.values.values(),
            *(getattr(each, days)[name] for days, name in _SCORES.values()),
            each is swept.chosen,
            each.is_current,
            *(getattr(each, days)[name] for days, name in later.values()),
        )
        for each in swept.candidates
    ]
    print_rows([*grid, *_SCORES, "chosen", "current", *later], rows, row_format)
    _print_summary(
        [*_sweep_lines(swept), "", *as_settings(variant, swept.chosen.variant).split("\n")], row_format
    )
    if swept.problems:
        raise PacingError("\n".join(swept.problems))


def _print_summary(lines: list[str], row_format: RowFormat) -> None:
    """Under a table; but on stderr beside CSV or JSON, which programs read."""
    if row_format is RowFormat.TABLE:
        print("", *map(printable, lines), sep="\n")
    else:
        for line in lines:
            log.info("%s", line)


def _parse_term(text: str) -> tuple[float, float]:
    try:
        coefficient, exponent = map(float, text.split(":"))
    except ValueError:
        raise SettingsError(f"--term {text!r} is not two numbers C:K, such as 2:0.5.") from None
    return coefficient, exponent


def _simulation_lines(run: "Simulation") -> list[str]:
    from pipeline.lab.simulation import TOLERANCE

    steps = run.steps_to_converge()
    convergence = f"Did not converge: the bid kept moving by {TOLERANCE:g} or more a step."
    if steps is not None:
        convergence = f"Converged at step {steps} to a bid of {run.bids[steps]:.6g} (|Δb| < {TOLERANCE:g})."
    gone = "" if run.gone_at is None else f", gone in period {run.gone_at} of {len(run.bids)}"
    return [convergence, f"Budget spent: {run.spent_share:.2%}{gone}."]


def _theory_lines(term: "Term", setting: "Setting") -> list[str]:
    from pipeline.lab.theory import Theory, regime

    exponent = float(term.exponent)
    lines = [f"The paper, for k = {exponent:g}: {regime(exponent)}."]
    if abs(1 - exponent) < 1:
        bound = Theory(exponent, setting, float(term.coefficient)).convergence_bound()
        lines.append(f"Its bound on the steps to converge: {bound:.2f}.")
    return lines


def _sweep_lines(swept: "Sweep") -> list[str]:
    chosen = swept.chosen
    lines = [
        "A sweep explores one pacer on ordinary days. For what to ship, run `pacing recommend`.",
        f"Chosen on {describe_days(swept.training_days)}: {_describe(chosen.training)}.",
        f"On the held-out {describe_days(swept.held_out_days)}: {_describe(chosen.held_out)}.",
    ]
    if not (chosen.training["on_pace"] or chosen.training["goal_met"]):
        lines.append("The choice is off pace on the training days, which lowers its score.")
    current = next((each for each in swept.candidates if each.is_current), None)
    if current is chosen:
        lines.append("These are the current settings.")
    elif current is not None:
        advice = "" if _beats(chosen.held_out, current.held_out) else " The choice ranks no higher there."
        lines.append(f"The current settings on the held-out days: {_describe(current.held_out)}.{advice}")
        if _beats(current.training, chosen.training):
            keep = f"Keep the current settings: they beat the whole grid ({_describe(current.training)})."
            return [*lines, keep, "The best point of the grid was:"]
    return [*lines, "To use the choice, paste this into pacing.toml:"]


def _beats(one: "Standing", other: "Standing") -> bool:
    return bool((one["rank"] or math.inf) < (other["rank"] or math.inf))


def _describe(standing: "Standing") -> str:
    from pipeline.report.wording import notes, percent

    error, value = percent(standing["mean_pacing_error"], 3), percent(standing["mean_value_share"])
    score = percent(standing["score"])
    return ", ".join([f"score {score}", f"mean pacing error {error}", f"value {value}", *notes(standing)])
