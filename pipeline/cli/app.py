"""The `pacing` command's entry point, and how it ends."""

import logging
import os
import sys
from typing import Annotated

import typer

from pipeline.cli import lab, lookups, stages, starters
from pipeline.cli.options import Command
from pipeline.cli.output import StderrHandler
from pipeline.errors import PacingError

log = logging.getLogger("pipeline")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _add(panel: str, *commands: Command) -> None:
    for command in commands:
        # SQL may open with a comment, which looks like an option.
        parsing = {"ignore_unknown_options": command is lookups.query}
        app.command(rich_help_panel=panel, context_settings=parsing)(command)


_add("Run", stages.run, stages.demo)
_add("One stage", stages.ingest, stages.validate, stages.backtest, stages.load, stages.report, stages.forget)
_add("Look", lookups.status, lookups.query, lookups.trace)
_add("Lab", lab.simulate, lab.paper, lab.sweep)
_add("Set up", starters.init, starters.generate, starters.dags)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("pacing-backtest"))
        raise typer.Exit


@app.callback()
def _pacing(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Replay bid logs to find out which budget pacer to ship."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 for refused input or a blocked day, 2 for wrong usage, 130 on Ctrl-C."""
    log.handlers = [StderrHandler()]
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        app(arguments, prog_name="pacing")
    except PacingError as error:
        for line in str(error).splitlines():
            log.error("%s", line)
        sys.exit(error.exit_status)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        log.error(
            "%s%s. Nothing stored is lost; mend that and run the command again.",
            place,
            error.strerror or error,
        )
        sys.exit(1)
    except SystemExit as stop:
        if stop.code == 130:
            log.error("Interrupted. Nothing stored is lost; the same command carries on.")
        raise
