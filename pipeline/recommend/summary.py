"""The recommendation in words and rows, for the terminal and the page alike."""

from dataclasses import dataclass

from pipeline.core.day_range import describe_days
from pipeline.lab.parameter_grid import describe_parameters
from pipeline.recommend.recommendation import Recommendation, TunedPacer
from pipeline.report.bootstrap import FEWEST_DAYS, Difference
from pipeline.report.wording import count, listed, part, percent, points
from pipeline.stress.ranking import AS_LOGGED

TOO_LITTLE_DATA = "Too little data to recommend a pacer."


@dataclass(frozen=True)
class Row:
    """A pacer's best trial. The fields are the columns of CSV and JSON."""

    pacer: str
    parameters: str
    trials: int
    failed_trials: int
    earlier_score: float | None
    later_score: float | None
    later_as_logged_score: float | None
    later_score_as_given: float | None
    """That of the pacer's best variant in the settings."""
    recommended: bool
    tied: bool
    note: str


def rows(found: Recommendation) -> list[Row]:
    tied, ahead, later = found.tied, found.ahead, found.later

    def note(each: TunedPacer) -> str:
        if each.best.failure or each.best.name in later.failures:
            return "failed" if each.best.failure else "failed later"
        if each.best.earlier is None or each.best.score is None:
            return "wins nothing"
        if each.best is found.chosen or each.best.earlier.own_plan:
            return "recommended" if each.best is found.chosen else "own plan"
        return "tied" if each in tied else "higher later" if each in ahead else ""

    def row(each: TunedPacer) -> Row:
        checked = later.by_name.get(each.best.name)
        scores = (
            each.best.score,
            later.of(each.best.name),
            checked.scenarios[AS_LOGGED]["score"] if checked else None,
            later.of(each.as_given.name),
        )
        return Row(
            each.pacer,
            describe_parameters(each.best.variant.parameters),
            len(each.trials),
            sum(bool(trial.failure) for trial in each.trials),
            *scores,
            each.best is found.chosen,
            each in tied,
            note(each),
        )

    return list(map(row, found.pacers))


def headline(found: Recommendation) -> str:
    settings = "its current settings" if found.chosen.is_current else "these settings"
    ship = f"Ship {found.pacers[0].pacer}, with {settings}."
    if tied := [each.pacer for each in found.tied]:
        ship += f" On the later days it is tied with {listed(tied)}."
    return ship + " But check first: other settings beat it on the later days." * found.is_beaten


def reasons(found: Recommendation) -> list[str]:
    """What it scores on the later days, and what speaks against it there."""
    later, chosen, as_given = found.later, found.chosen, found.pacers[0].as_given
    checked = later.by_name[chosen.name]
    worst = checked.worst_scenario
    lines = [
        f"It scores {percent(checked.mean_score, 1)} on the later days, "
        f"and {percent(checked.scenarios[worst]['score'], 1)} at worst, under {worst}."
    ]
    as_logged = checked.scenarios[AS_LOGGED]
    if (on_pace := as_logged["on_pace_share"]) is not None and on_pace < 1:
        lines.append(f"As logged, it is on pace for {part(on_pace)} of the budget.")
    if (goals_met := as_logged["goal_met_share"]) is not None:
        lines.append(f"As logged, it meets the goal for {part(goals_met)} of the budget that has one.")
    if (tuning := later.lead(chosen.name, as_given.name)) and as_given is not chosen:
        if later.are_tied(chosen.name, as_given.name):
            lines.append(f"Those days cannot tell it from {as_given.name} as given.")
        else:
            change = "gains" if tuning.mean > 0 else "loses"
            size = points(abs(tuning.mean))
            lines.append(f"On those days, tuning {change} {size} points on {as_given.name} as given.")
    if (ahead := found.ahead) and (lead := later.lead(ahead[0].best.name, chosen.name)):
        names, by = listed([each.pacer for each in ahead]), "by up to" if ahead[1:] else "by"
        verdict = "is clearly better" if lead.clear else "scores higher"
        lines.append(
            f"But the best trial of {'each of ' * bool(ahead[1:])}{names} {verdict} there, "
            f"{by} {points(lead.mean)} points{_interval(lead)}."
        )
    if len(found.workload.later) < FEWEST_DAYS:
        lines.append(f"With only {count(len(found.workload.later), 'later day')}, small gaps may be chance.")
    return lines


def gains(found: Recommendation) -> list[str]:
    """Paragraphs on the gain over what runs today, if that was named."""
    if found.current is None:
        return []
    later, name = found.later, found.current.name
    if (lead := later.lead(found.chosen.name, name)) is None:
        return [f"There is no gain to give, since {name} fails on the later days."]
    line = (
        f"Gain over {name}: {points(lead.mean, signed=True)} points of score{_interval(lead)}, "
        f"from {percent(later.of(name), 1)}{', a tie' * later.are_tied(found.chosen.name, name)}."
    )
    if later.by_name[name].own_plan:
        line += " That one is scored against a plan of its own."
    if (launch := found.launch) is None:
        return [line]
    shared = (
        f"Value for the same budget, in shared auctions: {_signed(launch.ab_test)} in an A/B test on a "
        f"tenth of the budget, and {_signed(launch.full_launch)} after a full launch."
    )
    why = " They differ because the test arm takes its wins from the control arm, and paces a smaller budget."
    return [line, shared + why * (launch.ab_test != launch.full_launch)]


def method(found: Recommendation) -> list[str]:
    workload, trials = found.workload, max(len(each.trials) for each in found.pacers)
    return [
        f"Chosen on {describe_days(workload.earlier)}, from up to {count(trials, 'trial')} a pacer.",
        f"Checked on {describe_days(workload.later)}.",
        *workload.notes,
    ]


def failures(found: Recommendation) -> list[str]:
    """A line for each pacer that had trials fail, and for each trial that failed only on the later days."""
    lines = []
    for each in found.pacers:
        if failed := [trial.failure for trial in each.trials if trial.failure]:
            dropped = f"Dropped {len(failed)} of {count(len(each.trials), 'trial')} of {each.pacer}"
            lines.append(f"{dropped}{', which the page names. The first' * bool(failed[1:])}: {failed[0]}")
    return lines + [f"Failed on the later days: {why}" for why in found.later.failures.values()]


def _interval(lead: Difference) -> str:
    if lead.low is None or lead.high is None:
        return ""
    return f" (95% interval {points(lead.low)} to {points(lead.high)})"


def _signed(gain: float | None) -> str:
    return "no figure" if gain is None else f"{points(gain, signed=True)}%"
