"""One rule says which rows are an auction, in a notebook and in the command."""

import random
from datetime import datetime, timedelta

import polars as pl
import pytest

from pipeline import Campaign, replay
from tests.command import write_log, write_settings

START = datetime(2024, 3, 14)


def frame_of(rows):
    """Each row is its second since the start, and its id."""
    times = [START + timedelta(seconds=second) for second, _ in rows]
    return pl.DataFrame({"time": times, "price": 1.5, "auction_id": [name for _, name in rows]})


def auctions_in(rows):
    return replay(frame_of(rows), {"all": Campaign(budget=1)}, {"asap": "asap"}).results["auctions"].to_list()


@pytest.mark.parametrize(
    ("seconds", "auctions"),
    [
        ([0, 300, 900], 1),
        ([0, 30, 7199], 1),
        ([0, 60, 7200], 2),
        ([0, 61, 7200], 3),
        ([0, 300, 10_800], 3),
        ([*range(8), 901], 1),
        ([*range(9), 901], 2),
    ],
)
@pytest.mark.parametrize("name", ["x", 7])
def test_a_reused_id_is_a_new_auction_after_each_pause(seconds, auctions, name):
    assert auctions_in([(second, name) for second in seconds]) == [auctions]


@pytest.mark.parametrize(("name", "step", "rows"), [("0", 1000, 9), ("tbd", 20, 400), ("tbd", 70, 200)])
def test_an_id_that_is_in_use_all_the_time_is_a_placeholder(name, step, rows):
    assert auctions_in([(step * row, name) for row in range(rows)] * 2 + [(5, "real")] * 2) == [2 * rows + 1]


def test_an_id_that_recurs_on_another_day_is_not_reused():
    assert auctions_in([(0, "a"), (300, "a"), (100_000, "a"), (100_300, "a")]) == [1, 1]


@pytest.mark.parametrize("seed", range(2))
def test_the_command_agrees_with_a_notebook_however_the_rows_are_dealt_into_files(pacing, seed):
    chance = random.Random(seed)
    rows = [
        (3600 * hour + 50 * number + chance.randrange(20), f"id{number}")
        for hour in range(0, 48, 3)
        for number in chance.sample(range(30), 8)
        for _ in range(chance.randint(1, 3))
    ]
    chance.shuffle(rows)
    write_settings("[campaigns.all]\nbudget = 1\n[variants.asap]\n")
    parts = (frame_of(rows[part::3]).write_csv().splitlines() for part in range(3))
    pacing("run", *(write_log(f"part-{number}.csv", lines) for number, lines in enumerate(parts)))
    assert auctions_in(rows) == [64, 64]
    assert pacing.rows("SELECT auctions FROM daily_results") == [(64,), (64,)]
