"""Options that several commands share."""

import functools
import inspect
import logging
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pipeline.cli.log_flags import LOG_FLAGS
from pipeline.cli.output import RowFormat, terminal_progress
from pipeline.core.errors import SettingsError

if TYPE_CHECKING:
    from pipeline.workspace import Workspace

Command = Callable[..., None]


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a day. Write it as YYYY-MM-DD.") from None


def day_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=parse_day, metavar="DAY", help=description)


First = Annotated[date | None, day_option("--from", "The first day to work on.")]
Last = Annotated[date | None, day_option("--to", "The last day to work on.")]
Force = Annotated[bool, typer.Option("--force", help="Do the work again even where it is up to date.")]
Format = Annotated[RowFormat, typer.Option("--format", help="How to print rows.")]

_STORAGE = {
    "home": (
        "DIR",
        Path,
        "Where the lake, warehouse and reports are. Default: PACING_HOME, or ./pacing-data.",
    ),
    "config": ("FILE", Path, "The settings. Default: PACING_CONFIG, ./pacing.toml, or those last used."),
    "dataset": ("NAME", str, "The dataset. Default: PACING_DATASET, or default."),
    "bids_from": ("NAME", str, "Use that dataset's bids, from now on. Default: PACING_BIDS_FROM."),
    "warehouse": ("URL", str, "SQLite or PostgreSQL. Default: PACING_WAREHOUSE, or a file in the home."),
    "lake": ("URL", str, "A folder or s3://bucket/prefix. Default: PACING_LAKE, or a folder in the home."),
}


def with_workspace(kind: Literal["plain", "reads logs"] = "plain") -> Callable[[Command], Command]:
    """Give a command the storage options in place of its first parameter, which receives the workspace."""
    options = _STORAGE if kind == "plain" else _STORAGE | LOG_FLAGS
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                value_type | None,
                typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text),
            ],
        )
        for name, (metavar, value_type, text) in options.items()
    ]

    def decorate(command: Command) -> Command:
        _, *own = inspect.signature(command).parameters.values()
        own_names = {parameter.name for parameter in own}

        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            command(_open(given), **{name: given[name] for name in own_names})

        parameters = [*own, *(parameter for parameter in shared if parameter.name not in own_names)]
        with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_options

    return decorate


def _open(given: dict[str, Any]) -> "Workspace":
    from pydantic import ValidationError

    from pipeline.workspace import open_workspace
    from pipeline.workspace.settings import explain

    workspace = open_workspace(**{name: given[name] for name in _STORAGE}, progress=terminal_progress)
    flags = {name.removeprefix("log_"): given[name] for name in LOG_FLAGS if given.get(name) is not None}
    if not flags:
        return workspace
    try:
        return workspace.with_log_flags(flags)
    except ValidationError as error:
        raise SettingsError(f"Wrong option for reading logs: {explain(error)}") from error


def label_if_synthetic(workspace: "Workspace") -> None:
    if workspace.is_synthetic(workspace.lake.manifest()):
        logging.getLogger(__name__).info("Dataset %s is synthetic: generated, not logged.", workspace.dataset)
