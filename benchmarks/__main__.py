"""`make bench`, or `make bench ONLY="year replay"` for some groups. A whole run needs 40 GB of disk."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from statistics import median

from benchmarks.portfolio import write_portfolio
from benchmarks.usage import Usage, usage_of
from pipeline.pacing.pacers.registry import built_in_pacers
from scripts.airflow_api import DAGS
from scripts.local_airflow import local_airflow
from scripts.processes import BIN, free_port

Row = tuple[str, str]
PACING = BIN / "pacing"


class Bench:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._floors: list[float] = []

    def _generate(self, name: str, *options: str) -> Path:
        usage_of(PACING, "generate", self._folder / name, "--seed", "1", *options)
        return self._folder / name

    def _cold(self, log: Path, *options: Path | str) -> Usage:
        shutil.rmtree(self._folder / "home", ignore_errors=True)
        os.sync()
        return self._run(log, *options)

    def _run(self, *arguments: Path | str) -> Usage:
        return usage_of(PACING, "run", *arguments, "--home", self._folder / "home")

    @cached_property
    def _year(self) -> Path:
        return self._generate("year.txt", "--days", "365")

    def _floor(self) -> float:
        floor = Path(__file__).with_name("floor.py")
        self._floors.append(
            usage_of(sys.executable, floor, self._year, self._folder / "floor.parquet").seconds
        )
        return self._floors[-1]

    def _against_floor(self, turns: Iterable[Callable[[], Usage]]) -> tuple[str, Usage]:
        """The median turn. Each is set against the floors on either side, since a machine's speed drifts."""
        before, timed = self._floor(), []
        for turn in turns:
            usage, after = turn(), self._floor()
            timed.append((2 * usage.seconds / (before + after), usage))
            before = after
        ratio, usage = sorted(timed, key=lambda each: each[0])[len(timed) // 2]
        return f"{ratio:.2f} × floor ({usage.seconds:.2f} s)", usage

    @cached_property
    def _cold_years(self) -> tuple[str, Usage]:
        return self._against_floor([partial(self._cold, self._year)] * 3)

    @property
    def _cold_year(self) -> Usage:
        return self._cold_years[1]

    def _against_year(self, log: Path) -> str:
        year, usage = self._cold_year, self._cold(log)
        log.unlink()
        return (
            f"{usage.seconds / year.seconds:.1f} × the year ({usage.seconds:.0f} s), {usage.peak_gb:.2f} GB"
        )

    def _retuned(self, kp: float) -> Usage:
        settings = self._folder / "retuned.toml"
        sections = (f"[variants.{name}]\n" + f"kp = {kp}\n" * (name == "pid") for name in built_in_pacers())
        settings.write_text("".join(sections))
        return self._run(self._year, "--config", settings)

    def year(self) -> Iterator[Row]:
        yield "Cold year", f"{self._cold_years[0]}, {self._cold_year.peak_gb:.2f} GB"
        self._run(self._year)
        days = [
            self._generate(f"{day}.txt", "--days", "1", "--start", f"2003-06-{day}") for day in (15, 16, 17)
        ]
        work: dict[str, list[Callable[[], Usage]]] = {
            "Nothing new": [partial(self._run, self._year)] * 3,
            "One new day": [partial(self._run, self._year, day) for day in days],
            "One variant's parameter changed": [partial(self._retuned, kp) for kp in (0.2, 0.3, 0.35)],
            "`pacing --help`": [partial(usage_of, PACING, "--help")],
        }
        for name, turns in work.items():
            yield name, self._against_floor(turns)[0]
        yield (
            "Floor",
            f"{median(self._floors):.2f} s, from {min(self._floors):.2f} to {max(self._floors):.2f}",
        )

    def replay(self) -> Iterator[Row]:
        from benchmarks.replay import cap_costs, measure

        # `run` and `sweep` step four days together when each has 1,000 lanes.
        for days, bound, work in (
            (4, False, "Replay of 1,000 lanes a day"),
            (1, False, "The same, on one day alone"),
            (4, True, "Four days, with `hindsight` replayed for each lane too"),
        ):
            speed = measure(days, bound=bound)
            yield work, f"{speed.ratio:.0f} × plain ({speed.engine:,.0f} against {speed.plain:,.0f} a second)"
        for cap, cost in cap_costs().items():
            yield f"Replay with values, under {cap}", f"{cost:.1f} × without"

    def portfolio(self) -> Iterator[Row]:
        log = self._generate("month.txt", "--days", "30")
        few, many = (self._cold(log, "--config", write_portfolio(self._folder, size)) for size in (500, 5000))
        page = (self._folder / "home" / "reports" / "default" / "backtest.html").stat().st_size
        yield "500 targeted campaigns, 30 days", f"{few.seconds:.0f} s, {few.peak_gb:.2f} GB"
        yield (
            "5,000 of them",
            f"{many.seconds / few.seconds:.1f} × ({many.seconds:.0f} s), {many.peak_gb:.2f} GB, "
            f"a report of {page / 1e6:.1f} MB",
        )
        shared = self._cold(log, "--config", write_portfolio(self._folder, 5000, shared=True))
        yield (
            "The 5,000 in shared auctions",
            f"{shared.seconds / many.seconds:.2f} × alone ({shared.seconds:.0f} s), {shared.peak_gb:.2f} GB",
        )

    def shared(self) -> Iterator[Row]:
        from benchmarks.shared import speedups

        for pacer in ("pid", "adaptive"):
            drawing, handed = speedups(pacer)
            yield (
                f"48 campaigns share 500,000 auctions, with `{pacer}`",
                f"{drawing:.1f} × plain, or {handed:.1f} × if that is handed its relevance",
            )

    def stress(self) -> Iterator[Row]:
        home = ("--home", self._folder / "stressed", "--dataset", "synthetic")
        usage_of(PACING, "demo", "--days", "30", *home)
        once, stressed = (
            median(usage_of(PACING, *command, *home).seconds for _ in range(3))
            for command in (("backtest", "--force"), ("stress",))
        )
        yield "`pacing stress` on a month", f"{stressed / once:.1f} × a backtest ({stressed:.1f} s)"

    def recommend(self) -> Iterator[Row]:
        def demo(name: str, *options: str) -> tuple[Path | str, ...]:
            home = ("--home", self._folder / name, "--dataset", "synthetic")
            usage_of(PACING, "demo", *options, *home)
            return home

        month, year = demo("recommended"), demo("recommended-year", "--days", "365")
        once = median(usage_of(PACING, "backtest", "--force", *month).seconds for _ in range(3))
        short, long = (usage_of(PACING, "recommend", *home) for home in (month, year))
        yield (
            "`pacing recommend` on the demo",
            f"{short.seconds / once:.0f} × a backtest ({short.seconds:.0f} s), {short.peak_gb:.2f} GB",
        )
        yield "The same on a year", f"{long.seconds / short.seconds:.1f} × the demo, {long.peak_gb:.2f} GB"

    def shuffled(self) -> Iterator[Row]:
        yield (
            "Cold year, shuffled",
            self._against_year(self._generate("shuffled.txt", "--days", "365", "--shuffle")),
        )

    def scale(self) -> Iterator[Row]:
        yield "Ten years", self._against_year(self._generate("long.txt", "--days", "3650"))
        dense = self._generate("dense.txt", "--days", "365", "--rows-per-day", "500000")
        yield "A year ten times as dense", self._against_year(dense)

    def _dense_day(self, *options: str) -> str:
        log = self._folder / "impressions.txt"
        usage_of(sys.executable, Path(__file__).with_name("impressions.py"), log, "100000000", *options)
        usage = self._cold(log)
        log.unlink()
        return f"{usage.peak_gb:.2f} GB ({usage.seconds:.0f} s)"

    def impressions(self) -> Iterator[Row]:
        yield "One day of 100 million impressions", self._dense_day()

    def clicks(self) -> Iterator[Row]:
        yield "One day of 100 million impressions, with clicks", self._dense_day("clicks")

    def airflow(self) -> Iterator[Row]:
        """From triggering the ingest DAG to the end of the backtest that its asset starts."""
        year, inbox = self._cold_year, self._folder / "inbox"
        inbox.mkdir()
        variables = {
            "PACING_HOME": str(self._folder / "scheduled"),
            "PACING_INBOX": str(inbox),
            "PACING_SETTLE_SECONDS": "0",
        }
        with local_airflow(self._folder / "airflow", free_port(), variables) as api:
            for dag in DAGS:
                api.unpause(dag)
                api.finished(dag, "scheduled")
            (inbox / "year.txt").hardlink_to(self._year)
            started = time.perf_counter()
            api.trigger("ingest_bid_logs")
            run = api.finished("backtest_pacing", "asset_triggered")
            seconds = time.perf_counter() - started
        if run["state"] != "success":
            raise RuntimeError("The backfill failed.")
        yield (
            "The year through Airflow",
            f"{seconds / year.seconds:.2f} × `pacing run` ({seconds:.0f} s against {year.seconds:.0f} s)",
        )


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="pacing-bench-") as folder:
        bench = Bench(Path(folder))
        groups: list[Callable[[], Iterator[Row]]] = [
            bench.year, bench.shuffled, bench.scale, bench.impressions, bench.clicks, bench.portfolio,
            bench.stress, bench.recommend, bench.airflow, bench.replay, bench.shared,
        ]  # fmt: skip
        by_name = {group.__name__: group for group in groups}
        if unknown := set(sys.argv[1:]) - by_name.keys():
            sys.exit(f"No such group: {', '.join(unknown)}. There are {', '.join(by_name)}.")
        os.chdir(folder)  # Away from any pacing.toml.
        usage_of(PACING, "demo", "--days", "2")  # A machine's first run compiles loops and bundles charts.
        print("| Work (synthetic data) | Measured |\n|---|---|")
        for name in sys.argv[1:] or by_name:
            for work, measured in by_name[name]():
                print(f"| {work} | {measured} |", flush=True)


main()
