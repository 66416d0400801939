"""The recommendation's page. It is plain tables, so it needs no chart library."""

from pathlib import Path

from pipeline.lab.parameter_grid import as_settings, describe_parameters
from pipeline.recommend import summary
from pipeline.recommend.recommendation import Recommendation
from pipeline.recommend.settings_file import NAME
from pipeline.report.page import render_page
from pipeline.report.page_files import write_page
from pipeline.stress.scenarios import SCENARIOS
from pipeline.workspace import Workspace


def write_recommend_page(workspace: Workspace, found: Recommendation) -> Path:
    checked = found.later.by_name[found.chosen.name]
    beside = found.current or found.pacers[0].as_given
    context = {
        "found": found,
        "headline": summary.headline(found),
        "settings": as_settings(NAME, found.chosen.variant),
        "reasons": summary.reasons(found),
        "gains": summary.gains(found),
        "method": summary.method(found),
        "notices": [*found.problems, *summary.failures(found), *found.omissions],
        "rows": summary.rows(found),
        "checked": checked,
        "market": workspace.settings.market,
        "beside": None if beside is found.chosen else found.later.by_name.get(beside.name),
        "scenarios": [each for each in SCENARIOS if each.name in checked.scenarios],
        "describe_parameters": describe_parameters,
    }
    return _write(workspace, context)


def write_refusal_page(workspace: Workspace, needs: str) -> Path:
    """In place of any earlier page, whose advice would otherwise seem to hold."""
    return _write(workspace, {"found": None, "headline": summary.TOO_LITTLE_DATA, "reasons": [needs]})


def _write(workspace: Workspace, context: dict[str, object]) -> Path:
    synthetic = workspace.is_synthetic(workspace.lake.manifest())
    frame = {"dataset": workspace.dataset, "synthetic": synthetic, "vega": ""}
    path = workspace.reports / "recommend.html"
    write_page(path, render_page("recommend.html", frame | context, Path(__file__).with_name("templates")))
    return path
