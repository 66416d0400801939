import csv
import io
import random
import subprocess
import sys
from datetime import date, timedelta

import pytest

from pipeline.core.errors import SettingsError
from pipeline.pacing.market.campaign import Campaign, Flight
from pipeline.workspace.settings import load_settings

JUNE_3, JUNE_15 = date(2002, 6, 3), date(2002, 6, 15)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", settings=""):
        (tmp_path / "book.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        (tmp_path / "pacing.toml").write_text(f'campaigns_file = "book.csv"\n{settings}')
        return load_settings(tmp_path / "pacing.toml").campaigns

    return read


CLEAN = (
    "campaign,budget,market_share,first_day,phrases\ncafé,1250.5,,2002-06-15,1|39\nhats,,0.07,2002-06-03,12\n"
)
MEANT = {
    "café": Campaign(budget=1250.5, first_day=JUNE_15, phrases=[1, 39]),
    "hats": Campaign(market_share=0.07, first_day=JUNE_3, phrases=[12]),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding) == MEANT


SAVED = {
    "german": "sep=;\nCampaign;Budget;Market share;First day;Phrases\n"
    "café;1.250,50 €;;15.06.2002;1|39\nhats;;7,0 %;03.06.2002;12,0\nSumme;1.250,50 €;7 %;;\n",
    "american": '"Report, June"\n\nCampaign Name,Daily Budget (USD),MarketShare,Start date,Keywords\n'
    'café,"$1,250.50",--,6/15/02, 1 | 39 \n,,,,\n'
    'hats,--,7%,6/3/02 12:00 AM,12\nTotal: Account,"$1,250.50"\n',
    "pandas": ",campaign,budget,market_share,first_day,phrases\n"
    "0,cafe\u0301,1250.5,NaN,2002-06-15 00:00:00,1.0|39.0\n"
    "1,hats,NaN,7e-2,2002-06-03 00:00:00,12.0\nTotal,,9\n",
    "tabs": "CAMPAIGN\tBUDGET\tMARKET SHARE (%)\tFIRST-DAY\tPHRASES\t\r"
    "café\t1\u202f250,5\t\t15 June 2002\t1|39|\t\rhats\t\t7\tJun 3, 2002\t12\t",
    "hive": CLEAN.replace(",", "\x01"),
    "joined": CLEAN.replace("hats", CLEAN.partition("\n")[0] + "\n# the second file\nhats"),
    "subtotals": CLEAN.replace("hats", "café Total,1250.5\nhats") + "Grand Total,1250.5,0.07\n",
}


@pytest.mark.parametrize("how", SAVED)
def test_as_spreadsheets_save_it(read, how):
    assert read(SAVED[how]) == MEANT


@pytest.mark.parametrize(
    ("rows", "budget"),
    [
        ("a;1.500\nb;2,5", 1500),
        ("a;1.500\nb;2.5", 1.5),
        ("a;$1,500", 1500),
        ("a;1'500", 1500),
        ("a;1E3", 1000),
    ],
)
def test_the_file_shows_what_a_mark_means(read, rows, budget):
    assert read(f"campaign;budget\n{rows}")["a"].budget == budget


def test_every_other_key_may_be_a_column(read):
    header = "campaign;budget;auction;max bid;max period spend;plan;feedback;spend delay;standing hours"
    rows = f"a;5;Second Price;0,5;2;{'1,5|0|' * 12};Totals;2,0;0,25;$3;red shoes|007\nb;5;;;;Traffic"
    assert read(f"{header};max cost per value;phrases\n{rows}") == {
        "a": Campaign(
            budget=5,
            auction="second-price",
            max_bid=0.5,
            max_period_spend=2,
            plan=[1.5, 0] * 12,
            feedback="totals",
            spend_delay=2,
            standing_hours=0.25,
            max_cost_per_value=3,
            phrases=["red shoes", "007"],
        ),
        "b": Campaign(budget=5, plan="traffic"),
    }


def test_a_file_adds_to_the_settings_own_campaigns(read):
    assert list(read("campaign,budget\na,5", settings="[campaigns.own]\nbudget = 1")) == ["own", "a"]
    with pytest.raises(SettingsError, match="line 2, column campaign: 'a' is in the settings file too"):
        read("campaign,budget\na,5", settings="[campaigns.a]\nbudget = 1")


def test_other_columns_are_named_and_passed_over(read, pacing):
    assert read('campaign,Owner,budget,notes\na,Ann,5,"two\nlines"\n') == {"a": Campaign(budget=5)}
    assert "no campaign keys: 'Owner', 'notes'" in pacing("status").err


def test_a_campaign_may_be_called_total_or_look_like_a_comment(read):
    assert list(read("campaign,budget\n# 1,5\n# A remark, no more")) == ["# 1"]
    assert list(read("campaign,budget,phrases\nShell,5,1\nTotal,5,2\nEni total,5,")) == [
        "Shell",
        "Total",
        "Eni total",
    ]


def test_a_row_without_a_budget_may_hold_the_rules_for_day_rows(read):
    assert read("campaign,day,budget,max_bid\na,2002-06-15,5,\na,,,2") == {
        "a": Campaign(max_bid=2, flights=[Flight(budget=5, first_day=JUNE_15, last_day=JUNE_15)])
    }


@pytest.mark.parametrize("seed", range(20))
def test_each_day_has_the_budget_of_its_most_specific_row_in_any_order(read, seed):
    chance, days = random.Random(seed), [JUNE_3 + timedelta(offset) for offset in range(20)]
    rows, expected = [], {}
    for name in "abcd":
        cuts = sorted(chance.sample(range(20), 4))
        wide = [("", "", "", days)] * chance.randint(0, 1)
        ranges = [("", days[a], days[b], days[a : b + 1]) for a, b in (cuts[:2], cuts[2:])]
        single = [(day, "", "", [day]) for day in chance.sample(days, chance.randint(1, 3))]
        for *dates, covered in wide + ranges[: chance.randint(0, 2)] + single:
            rows.append([name, budget := chance.randint(1, 999), *dates])
            expected |= {(name, day): budget for day in covered}

    def campaigns():
        text = io.StringIO()
        chance.shuffle(rows)
        csv.writer(text).writerows([["campaign", "budget", "day", "first_day", "last_day"], *rows])
        return read(text.getvalue())

    book = campaigns()
    flights = {(name, day): book[name].flight_on(day) for name in book for day in days}
    assert {key: flight.budget for key, flight in flights.items() if flight} == expected
    assert campaigns() == book


DATED = "campaign,budget,day,first_day,last_day\n"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "is empty"),
        ("Budgets for June", "no header"),
        (b"\x1f\x8b\x08", "gzip"),
        ("campaign,budget\na,5\nb\0,6", "line 3: the encoding"),
        ("campaign,budget (₹)\na,$5", "other amounts are in ₹"),
        ("campaign,budgit\na,5", "Line 1 has 'campaign,budgit'"),
        ("campaign,budget\n", "no rows"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (b"campaign,budget\n\xb3\xb9\x9c,5", "line 2: the encoding"),
        ("campaign,budget,max_bdi\na,5,1", "line 1, column max_bdi: unknown column (did you mean max_bid?)"),
        ("campaign,budget,max_bid_micros\na,5,1", "did you mean max_bid?"),
        ("campaign,budget,Daily budget\na,5,6", "both give budget"),
        ('campaign,budget,notes\na,5,"open\nb,6,\n', "line 2: a quote"),
        ("campaign,budget\na,1,500", "line 2: has 3 cells"),
        ("campaign,budget,phrases\nb,2,\na,1,500,", "line 3: has 4 cells"),
        (
            'Title\n\ncampaign,Budget,notes\nb,1,"x\ny"\n\na,lots',
            "line 7, column Budget: 'lots' is not a number",
        ),
        ('campaign,budget\na,"1,500"', "line 2, column budget: '1,500' is ambiguous"),
        ("campaign;budget\na;1.500", "could be 1.5 or 1500"),
        ("campaign,budget\na,€1.500", "ambiguous"),
        ("campaign;budget\na;1.5\nb;2,5", "line 3, column budget: '2,5' has a decimal comma"),
        ("campaign,budget\na,$5\nb,€5", "line 3, column budget: '€5' is in €"),
        ("campaign,budget (EUR)\na,$5", "is in $"),
        ("campaign,budget,currency\na,5,USD\nb,5,GBP", "line 3, column currency"),
        ("campaign,budget\na,5%", "percentage"),
        ("campaign,budget\na,(5)", "line 2, column budget: '(5)': must be from"),
        ("campaign,budget\na,1e9999", "line 2, column budget"),
        ("campaign,budget\na,", "line 2, column budget: give exactly one"),
        ("campaign,budget,market_share\na,5,0.1", "exactly one"),
        ("campaign,market_share\na,10", "% sign"),
        ("campaign,budget\n,5", "line 2, column campaign"),
        ("campaign,budget,phrases\na,5,#N/A", "spreadsheet's error"),
        ('campaign,budget,phrases\na,5,"1,234"', "one id or several"),
        ("campaign,budget,phrases\na,5,1.23457E+11", "rounded"),
        ("campaign,budget,auction\na,5,dutch", "line 2, column auction: 'dutch'"),
        ("campaign,budget,plan\na,5,1|2", "24 or 96"),
        ("campaign,budget,spend_delay\na,5,1.5", "line 2, column spend_delay"),
        ("campaign,budget\na,5\nTotal,7", "line 3, column budget: 'Total' looks like a total"),
        ("campaign,budget\na,5\na,5", "line 3, column campaign: 'a' already has a budget, from line 2"),
        ("campaign,budget\nShoes,5\nshoes,5", "'Shoes' of line 2"),
        (DATED + "a,5,2002-06-15\na,6,15 Jun 2002", "on 2002-06-15, from line 2"),
        (DATED + "a,5,,2002-06-01,2002-06-10\na,6,,2002-06-10,2002-06-20", "on 2002-06-10, from line 2"),
        (DATED + "a,5,2002-06-15\na,0,2002-06-16", "line 3, column budget: '0': must be above 0"),
        (DATED + "a,5\na,,2002-06-16", "line 3, column budget: give exactly one"),
        (DATED + "a,5,,2002-06-15,2002-06-14", "line 2, column last_day"),
        (DATED + "a,5,2002-06-01,2002-06-15,", "line 2, column day"),
        (DATED + "a,5,06/03/2002", "could be 2002-03-06 or 2002-06-03"),
        (DATED + "a,5,15/06/02", "could be 2002-06-15 or 2015-06-02"),
        (DATED + "a,5,15/06/2002\nb,5,06/15/2002", "line 3, column day: '06/15/2002' is month-first"),
        (DATED + "a,5,2002-02-30", "is not a date"),
        (DATED + "a,5,37422", "spreadsheet's number"),
        (DATED + "a,5,2002-06-15 14:00", "time of day"),
        (
            "campaign,budget,day,max_bid\na,5,,\na,6,2002-06-15,2",
            "line 3, column max_bid: '2' differs from line 2",
        ),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_a_mistake_or_a_doubt_is_named(read, text, named):
    with pytest.raises(SettingsError) as raised:
        read(text)
    assert named in str(raised.value)
    assert "book.csv" in str(raised.value)


def test_a_missing_file_is_looked_for_beside_the_settings(tmp_path):
    (tmp_path / "pacing.toml").write_text('campaigns_file = "gone.csv"')
    with pytest.raises(SettingsError, match=str(tmp_path / "gone.csv")):
        load_settings(tmp_path / "pacing.toml")


@pytest.mark.parametrize("text", [CLEAN, SAVED["german"]])
def test_the_file_is_read_without_loading_polars(read, tmp_path, text):
    read(text)
    check = "import sys, pipeline.workspace as w; w.open_workspace(); assert 'polars' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], cwd=tmp_path, check=True)
