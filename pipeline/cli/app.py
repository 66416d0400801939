"""The `pacing` command's entry point, and how it ends."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from pipeline.cli import inspection, lab, lookups, recommend, stages, starters, stress
from pipeline.cli.output import StderrHandler
from pipeline.cli.shared_options import Command
from pipeline.core.errors import PacingError

log = logging.getLogger("pipeline")

# Plain help: drawing it with Rich takes longer than all else that `--help` does.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 120},
)

_COMMANDS: tuple[Command, ...] = (
    *(stages.run, recommend.recommend, stages.demo, lookups.status, lookups.query, lookups.trace),
    *(
        inspection.inspect,
        stages.ingest,
        stages.validate,
        stages.backtest,
        stages.load,
        stages.report,
        stages.forget,
    ),
    *(lab.simulate, lab.paper, lab.sweep, stress.stress, starters.init, starters.generate, starters.dags),
)
for command in _COMMANDS:
    # SQL may open with a comment, which looks like an option.
    parsing = {"ignore_unknown_options": command is lookups.query}
    app.command(short_help=str(command.__doc__).partition("\n")[0], context_settings=parsing)(command)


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
    # Imports make millions of objects that live to the end. Not searching them saves a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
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
