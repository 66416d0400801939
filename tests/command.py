"""The `pacing` command in this process, which spares each call the import of Great Expectations."""

import io
import json
import random
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl

from pipeline.cli.app import main
from pipeline.core.catalogue import RESULTS

ROOT = Path(__file__).parents[1]
FIRST_DAY = date(2002, 6, 15)

FEW_LANES = """
[campaigns.shoes]
market_share = 0.1
[variants.paper]
pacer = "smoothing"
[variants.ours]
pacer = "adaptive"
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def call(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("main always exits")


@dataclass
class Pacing:
    home: Path
    warehouse: str | None = None
    lake: str | None = None

    def options(self):
        given = {"--home": self.home, "--warehouse": self.warehouse, "--lake": self.lake}
        return [str(word) for flag, value in given.items() if value for word in (flag, value)]

    def __call__(self, *arguments, status=0):
        outcome = call(*arguments, *self.options())
        assert outcome.status == status, outcome.err
        return outcome

    def rows(self, sql):
        return [tuple(row.values()) for row in json.loads(self("query", sql, "--format", "json").out)]

    def results(self):
        """All of daily_results but the run ids."""
        columns = ", ".join(name for name in RESULTS.names if name != "run_id")
        return sorted(self.rows(f"SELECT {columns} FROM daily_results"))

    def run_ids(self):
        return {
            tuple(row[:3]): row[3]
            for row in self.rows("SELECT day, campaign, variant, run_id FROM daily_results")
        }

    def states(self):
        return {row["day"]: row["state"] for row in json.loads(self("status", "--format", "json").out)}

    def stored(self, name=""):
        return self.home / "lake" / "default" / name

    def bids(self):
        return pl.read_parquet(self.stored("bids"), hive_partitioning=True)


def write_settings(text=FEW_LANES):
    Path("pacing.toml").write_text(text, encoding="utf-8")


def day(offset):
    return str(FIRST_DAY + timedelta(offset))


def day_lines(offset, *, seed=0, per_period=3, periods=range(96), scale=1.0):
    """Synthetic Yahoo!-format lines that pass every check."""
    chance = random.Random(f"{offset}/{seed}")
    midnight = datetime.fromisoformat(day(offset))
    return [
        f"{midnight + timedelta(seconds=900 * period + second):%m/%d/%Y %H:%M:%S}\t{chance.randint(1, 9)}"
        f"\t{chance.randint(0, 999)}\t{scale * chance.lognormvariate(0, 0.6):.2f}\t{chance.randint(0, 1)}"
        for period in periods
        for second in sorted(chance.sample(range(900), per_period))
    ]


def bad_lines(offset, how_many):
    return [line.rsplit("\t", 2)[0] + "\tfree\t0" for line in day_lines(offset, seed=99)[:how_many]]


def write_log(path, *parts):
    """Each part is a list of lines, or a day's offset."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [line for part in parts for line in (day_lines(part) if isinstance(part, int) else part)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
