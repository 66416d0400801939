"""A command that leaves results out of date, or shows such results, says so."""

from tests.command import day, write_log, write_settings

SETTINGS = "[campaigns.shoes]\nbudget = {}\n[variants.pid]\n"
STALE = "are missing or out of date"


def test_commands_name_the_days_that_a_change_of_settings_left_stale(pacing):
    write_settings(SETTINGS.format(50))
    pacing("run", write_log("a.txt", 0, 1, 2))
    commands = [("report",), ("load",), ("trace", day(1)), ("run", "--from", day(2))]
    assert [STALE in pacing(*command).err for command in commands] == [False] * 4
    write_settings(SETTINGS.format(500))
    named = [f"{day(0)} to {day(2)}", f"{day(0)} to {day(2)}", day(1), f"{day(0)} to {day(1)}"]
    for command, days in zip(commands, named, strict=True):
        assert f"The results for {days} {STALE}" in pacing(*command).err


def test_a_linked_report_names_a_day_that_its_source_has_lost(pacing):
    write_settings(SETTINGS.format(50))
    pacing("run", write_log("a.txt", 0), write_log("b.txt", 1))
    pacing("run", "--dataset", "other", "--bids-from", "default")
    pacing("forget", "b.txt")
    assert f"The results for {day(1)} {STALE}" in pacing("report", "--dataset", "other").err


def test_a_day_on_which_no_campaign_runs_is_not_called_stale(pacing):
    write_settings(f"[campaigns.shoes]\nbudget = 5\nlast_day = {day(0)}\n[variants.pid]\n")
    pacing("run", write_log("a.txt", 0, 1))
    assert f"No campaign runs on {day(1)}" in pacing("trace", day(1), status=1).err


def test_stress_does_not_count_a_campaign_with_nothing_to_buy(pacing):
    shares = "".join(f"[campaigns.c{share}]\nmarket_share = 0.{share}\n" for share in (2, 4))
    write_settings(shares + "[campaigns.idle]\nbudget = 10\nphrases = [999]\n[variants.asap]\n")
    pacing("run", write_log("a.txt", 0, 1))
    (row,) = (line.split() for line in pacing("stress").out.splitlines() if line.startswith("asap  "))
    assert row[-1] == "0%"
