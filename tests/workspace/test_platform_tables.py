"""Made-up campaign tables in the shapes that ad platforms export."""

from datetime import date
from pathlib import Path

import pytest

from pipeline.core.errors import SettingsError
from pipeline.pacing.market.campaign import Campaign
from pipeline.workspace import open_workspace, settings
from pipeline.workspace.portfolio import campaigns
from tests.command import write_log, write_settings

MAY_6 = date(2024, 5, 6)
TEN_DAYS = "2024-05-01,2024-05-10"


@pytest.fixture
def load(tmp_path):
    def load(text, more="", encoding="utf-8"):
        (tmp_path / "book.csv").write_text(text, encoding=encoding)
        (tmp_path / "pacing.toml").write_text(f'campaigns_file = "book.csv"\n{more}')
        return settings.load_settings(tmp_path / "pacing.toml")

    return load


def budgets(loaded):
    flights = {name: campaign.flight_on(MAY_6) for name, campaign in loaded.campaigns.items()}
    return {name: flight.budget for name, flight in flights.items() if flight}


EXPORTS = {
    "google report": 'Campaign report\n"May 1, 2024 - May 7, 2024"\n'
    "Campaign status,Campaign,Budget,Budget name,Budget type,Currency code,Status,Status reasons,"
    "Campaign type,Bid strategy type,Converted currency code,Search lost IS (budget),Cost,"
    "Start date,End date\n"
    "Enabled,Boots,30.00, --,Daily,USD,Limited by budget,low,Search,Manual CPC,EUR,9%,12.00,2024-01-01, --\n"
    "Enabled,Hats,120.00, --,Campaign total,USD,Eligible (Learning),,Video,"
    f"Target CPM,EUR, --,9.00,{TEN_DAYS}\n"
    "Paused,Gloves, --, --, --,USD,Paused,campaign paused,Search,Manual CPC,EUR, --,0.00,2023-01-01, --\n"
    "Removed,Boots,99.00, --,Daily,USD,Removed,,Search,Manual CPC,EUR, --,0.00,2022-01-01, --\n"
    "Total: Campaigns, --, --, --, --,USD, --,, --, --,EUR,9%,21.00, --, --\n"
    "Total: Account,,500.00,,,USD,,,,,EUR,9%,21.00,,\n",
    "google editor": "Campaign,Labels,Campaign Type,Budget,Budget type,Start Date,End Date,Ad Group,Max CPC,"
    "Keyword,Criterion Type,Location,Campaign Status,Ad Group Status,Status,Approval Status\n"
    "Boots,,Search,30.00,Daily,2024-01-01,[],,,,,,Enabled,,,\n"
    "Boots,,,,,,,Winter,0.50,,,,Enabled,Paused,,\n"
    "Boots,,,,,,,Winter,,snow boots,Exact,,Enabled,Paused,Enabled,Approved\n"
    "Boots,,,,,,,,,,,Norway,Enabled,,Enabled,\n"
    "<Account-level>,,,,,,,,,,,,,,Enabled,\n"
    "Hats,,Search,12.00,Daily,2024-01-01,[],,,,,,Enabled,,,\n"
    "Gloves,,Search,70.00,Daily,2024-01-01,[],,,,,,Paused,,,\n",
    "microsoft bulk": "Type,Status,Id,Parent Id,Campaign,Ad Group,Budget Id,Budget Name,Budget,Budget Type,"
    "Start Date,Keyword,Editorial Status,Name\nFormat Version,,,,,,,,,,,,,6.0\nAccount,,1,2,,,,,,,,,,\n"
    "Budget,Active,77,1,,,,Hats,12,DailyBudgetStandard,,,,\n"
    "Campaign,BudgetPaused,3,1,Boots,,0,,30,DailyBudgetStandard,,,,\n"
    "Ad Group,Expired,4,3,Boots,Winter,,,,,1/2/2024,,,\nKeyword,Paused,5,4,Boots,Winter,,,,,,snow,Inactive,\n"
    "Responsive Search Ad,Active,6,4,Boots,Winter,,,,,,,Active,\n"
    "Campaign Location Criterion,Active,9,3,Boots\n"
    "Campaign,Active,7,1,Caps,,77,Hats,12,DailyBudgetStandard,,,,\n"
    "Campaign,Active,8,1,Berets,,77,Hats,12,DailyBudgetStandard,,,,\n",
    "microsoft report": '"Report Name: Campaigns"\n"Rows: 3"\n\nCampaignStatus,CampaignName,Budget,Delivery\n'
    "Active,Boots,30,Eligible\nActive,Hats,12,Limited by budget\nDeleted,Gloves,8,Campaign deleted\n"
    'Total,-,50,-\n\n"©2024 An ad platform."\n',
    "meta": "Reporting starts,Reporting ends,Campaign name,Campaign delivery,Ad set budget,"
    "Ad set budget type,Amount spent (USD),Starts,Ends\n2024-05-01,2024-05-07,,0,0,0,21,,\n"
    "2024-05-01,2024-05-07,Boots,active,30,Daily,12,2024-01-01,Ongoing\n"
    f"2024-05-01,2024-05-07,Hats,recently_completed,120,Lifetime,9,{TEN_DAYS}\n"
    "2024-05-01,2024-05-07,Gloves,inactive,Using ad set budget,0,0,2024-01-01,Ongoing\n",
    "side by side": "Campaign Name,Campaign Daily Budget,Campaign Lifetime Budget,Start date,End date\n"
    f"Boots,30,0,,\nHats,,120,{TEN_DAYS}\n",
    "caps never reached": "campaign,daily budget,total budget,monthly budget,start,end\n"
    f"Boots,30,300,,{TEN_DAYS}\nHats,12,,365,,\n",
    "type in the cell": f"campaign,budget,start,end\nBoots,$30.00/day,,\nHats,$120 (lifetime),{TEN_DAYS}\n",
    "budget at two levels": "Campaign name,Ad set name,Campaign budget,Ad set budget\n"
    "Boots,All,30,Using campaign budget\nHats,All,Using ad set budget,12\n",
    "vague headings": "campaign,budget,Type,State,start,end\nBoots,30,Daily,on,,\n"
    f"Hats,120,Total,live,{TEN_DAYS}\n"
    "Gloves,5,Daily,off,,\n",
    "vague and harmless": "campaign,budget,Type,State,Billing\nBoots,30,Search,Ohio,Monthly\n"
    "Hats,12,Video,Utah,\n",
    "yes or no": "campaign,budget,Active,Shared budget\nBoots,30,yes,no\nHats,12,TRUE,no\n"
    "Gloves,lots,no,yes\n",
    "ended, with no date": "campaign,budget,status\nBoots,30,\nHats,12,Enabled\nGloves,5,Ended\n",
    "split by day": "Day,Campaign,Budget\n2024-05-05,Boots,9\n2024-05-06,Boots,30\nTotal,Boots,39\n"
    "2024-05-06,Hats,12\n2024-05-06,Total: Account,77\n",
    "total in any column": "campaign,budget,notes\nBoots,30,\nHats,12,Total\n--,42,Grand total\n",
    "hours beside dates": "campaign,budget,Start time,Start date\nBoots,30,00:00,2024-05-01\nHats,12,,\n",
    "total beside a name": "Account,campaign,budget,notes\nX,Boots,30,\nX,Hats,12,\nTotal,2 campaigns,42,\n"
    "X,All,99,Total: Account\n",
    "subtotals by device": "campaign,Device,budget\nBoots,Tablets,30\nBoots,Total,30\nHats,Tablets,12\n",
    "named, not shared": "campaign,budget,budget name\nBoots,30,Boots 2024\nHats,12,Hat money\n",
}


@pytest.mark.parametrize("shape", EXPORTS)
def test_each_export_gives_the_same_budgets(load, shape):
    assert budgets(load(EXPORTS[shape])) == {"Boots": 30, "Hats": 12}


def test_utf_16_with_tabs(load):
    text = EXPORTS["google editor"].replace(",", "\t")
    assert budgets(load(text, encoding="utf-16")) == {"Boots": 30, "Hats": 12}


def test_a_campaign_with_a_status_is_no_total(load):
    text = "status,campaign,budget\nEnabled,Total Rewards,5\nEnabled,Total,5\nEnabled,Total: Video,5"
    assert list(load(text).campaigns) == ["Total Rewards", "Total", "Total: Video"]


def test_left_out_campaigns_get_one_short_warning_and_a_setting_keeps_them(load, pacing):
    text = "campaign,budget,status\nBoots,30,Enabled\n" + "".join(f"Old {n},5,Paused\n" for n in range(500))
    assert list(load(text).campaigns) == ["Boots"]
    said = pacing("status").err
    assert all(part in said for part in ("500 campaigns", "'Old 0'", "490 more", "keep_paused_campaigns"))
    assert len(said) < 600
    assert len(load(text + "Odd,5,Limbo", "keep_paused_campaigns = true").campaigns) == 502


def test_a_lifetime_budget_never_adds_up_to_more(load):
    (campaign,) = load("campaign,lifetime budget,start,end\na,2,2024-05-01,2024-05-03").campaigns.values()
    assert campaign == Campaign(budget=0.666666, first_day=date(2024, 5, 1), last_day=date(2024, 5, 3))


@pytest.mark.parametrize(
    ("second", "phrases"), [("Enabled,2|3", (1, 2, 3)), ("Enabled,", None), ("Paused,9", (1, 2))]
)
@pytest.mark.parametrize("heading", ["Budget name", "Shared budget"])
def test_campaigns_on_one_budget_are_one(load, heading, second, phrases):
    text = f"campaign,budget,{heading},status,phrases\na,60,Pool,Enabled,1|2\nb,60,Pool,{second}"
    assert load(text).campaigns == {"Pool": Campaign(budget=60, phrases=phrases)}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("campaign,budget,Status\na,5,Limbo", "line 2, column Status: 'Limbo' is no status"),
        ("campaign,budget,Status\na,5,Paused", "none that runs. To keep the others, set keep_paused"),
        ("campaign,budget,Active\na,5,maybe", "line 2, column Active: 'maybe' is neither"),
        (
            "campaign,budget,Lage\na,5,Enabled\nb,5,Paused",
            "line 3, column Lage: 'Paused' looks like a status",
        ),
        ("campaign,budget,Our status\na,5,fine\nb,5,Off", "line 3, column Our status: 'Off' looks like"),
        ("campaign,budget,status,day\na,5,Enabled,\na,5,Paused,2024-05-06", "'a' is paused on 2024-05-06"),
        ("campaign,budget,Budget type\na,5,Flexible", "line 2, column Budget type: 'Flexible' is no budget"),
        ("campaign,budget,Budget type\na,5,Monthly", "line 2, column Budget type: 'Monthly' is a monthly"),
        ("campaign,budget,Budget cycle\na,5,Monthly", "line 2, column Budget cycle: 'Monthly' looks like"),
        ("campaign,budget,Art\na,5,Lifetime", "line 2, column Art: 'Lifetime' looks like a budget type"),
        ("campaign,Monthly budget\na,5", "line 2, column Monthly budget: '5' is a monthly"),
        ("campaign,budget\na,5 per week", "'5 per week' is a weekly"),
        ("campaign,budget,budget type,start\na,5,Lifetime,2024-05-01", "has no end date"),
        ("campaign,Budget (lifetime),end\na,5,2024-05-01", "has no start date"),
        ("campaign,Daily budget,Budget type\na,5,Lifetime", "column Daily budget makes it daily"),
        (f"campaign,budget,Lifetime budget,start,end\na,50,100,{TEN_DAYS}", "'100' is a second budget"),
        (f"campaign,budget,start,end,day\na,9 total,{TEN_DAYS},\na,5,,,2024-05-06", "line 3 gives some of"),
        ("campaign,Ad set budget\na,Using ad set budget", "line 2, column Ad set budget: the row has no"),
        ("campaign,Lifetime budget,start,end\na,0," + TEN_DAYS, "column Lifetime budget: '0': must be above"),
        ("campaign,budget,Budget name\na,5,Pool\nb,6,Pool", "line 3, column Budget name: the campaigns on"),
        ("campaign,budget,Budget id,max_bid\na,5,7,1\nb,5,7,2", "'Budget 7' are paced as one"),
        ("campaign,budget,Budget name\na,5,c\nb,5,c\nc,5,", "'c' names another budget on line 2"),
        ("campaign,budget,Budget name,day\na,5,P,\nb,5,P,\nb,5,,2024-05-06", "in only some of its rows"),
        ("campaign,budget,Explicitly shared\na,5,true", "does not say which budget"),
        ("campaign,budget,Currency\na,5,Gold", "line 2, column Currency: 'Gold' is no currency"),
        ("campaign,budget,Ccy,Account currency\na,5,EUR,USD", "other amounts are in EUR"),
        ("Type,campaign,budget\nCampaign,a,5\nGadget,a,6", "line 3, column Type: 'Gadget' is no kind of row"),
        ("Type,campaign,budget\nCampaign,a,5\nAd set,b,6", "'b' has a budget here, but no row"),
        (
            "campaign,budget,Device\na,5,Tablets\na,5,Computers",
            "line 3, column Device: 'Computers' is a second",
        ),
        (f"campaign,budget,Ad set name,start,end\na,5,x,,\na,6,y,{TEN_DAYS}", "column Ad set name: 'y' is a"),
        ("campaign,budget,Region\na,5,North\nb,6,Total", "line 3, column budget: 'Total' looks like a total"),
        ("campaign,budget,What\na,5,Campaign\nb,6,Ad group", "column What: 'Ad group' looks like a row type"),
        ("campaign,budget,Unit\na,5000000,micros", "column Unit: 'micros' looks like a budget unit"),
        ("campaign,budget,Is lifetime\na,5,TRUE", "column Is lifetime: 'TRUE' is no budget type"),
        ("campaign,budget\n--,5", "line 2, column campaign: each row needs a name"),
        ("campaign,budget,budget type\na,5,Daily\n,500,Total", "line 3"),
        ("campaign,budget,keyword\na,5,hats", "did you mean phrases?"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_what_is_not_understood_is_refused(load, text, named):
    with pytest.raises(SettingsError) as raised:
        load(text)
    assert named in str(raised.value)
    assert "book.csv" in str(raised.value)


@pytest.mark.parametrize(
    ("text", "fits", "does_not"),
    [
        ("campaign,budget,Currency code\na,5,inr", "INR", "USD"),
        ("campaign,budget,Currency\na,5,US Dollar", "USD", "CAD"),
        ("campaign,budget,Währung\na,5,EUR", "EUR", "USD"),
        ("campaign,Budget (EUR),Cost (USD)\na,5,1", "EUR", "USD"),
        ("campaign,budget\na,$5", "CAD", "EUR"),
        ("campaign,market_share,max_bid\na,0.1,£5", "GBP", "EUR"),
        ("campaign,budget,Amount spent (BDT)\na,5,1", "BDT", "USD"),
        ("campaign,budget,Cost\na,5,₹1", "INR", "USD"),
        ("Currency: CHF\ncampaign,budget\na,5", "CHF", "USD"),
        ("campaign,budget,currency,status\na,5,EUR,Enabled\nb,5,USD,Paused", "EUR", "USD"),
    ],
)
def test_the_currency_is_held_against_the_logs(load, text, fits, does_not):
    currency = load(text).campaigns_currency
    currency.check(fits)
    currency.check(None)
    with pytest.raises(SettingsError, match=f"book.csv.* but the log's prices are in {does_not}"):
        currency.check(does_not)


@pytest.mark.parametrize(
    "text", ["campaign,market_share,currency\na,0.1,INR", "campaign,budget,Spend (YTD)\na,5,1"]
)
def test_a_table_may_state_no_currency_for_any_amount(load, text):
    assert load(text).campaigns_currency is None


def test_another_currency_stops_whatever_computes_and_loses_no_result(pacing):
    book, settings_text = Path("book.csv"), 'campaigns_file = "book.csv"\n[variants.asap]'
    write_settings(settings_text)
    book.write_text("campaign,budget,currency\nBoots,30,EUR")
    pacing("run", write_log("a.txt", 0), "--currency", "EUR")
    results = pacing.run_ids()
    book.write_text("campaign,budget,currency\nHats,30,INR")
    for command in ("run", "backtest", "stress"):
        assert "line 2, column currency: 'INR'" in pacing(command, status=2).err
    Path("pacing.toml").unlink()
    pacing("run")
    assert pacing.run_ids() == results
    pacing("ingest", "a.txt", "--currency", "GBP")
    assert "amounts in EUR, but the log's prices are in GBP" in pacing("backtest", status=2).err
    assert list(open_workspace(home=pacing.home).settings.campaigns) == ["Boots"]


def test_a_table_past_a_limit_is_refused_before_its_rows_are_worked_on(load, monkeypatch):
    """The last row is bad, and is never reached."""
    rows = "".join(f"c{number},5\n" for number in range(300))
    monkeypatch.setattr(settings, "MAX_LANES", 400)
    with pytest.raises(SettingsError, match="602 lanes; the limit is 400"):
        load(f"campaign,budget\n{rows}z,0", "[variants.asap]\n[variants.pid]")
    monkeypatch.setattr(settings, "MAX_LANES", 100)
    with pytest.raises(SettingsError, match="campaigns, past the limit"):
        load(f"campaign,budget\n{rows}z,1,2")
    monkeypatch.setattr(campaigns, "MAX_LINES", 300)
    with pytest.raises(SettingsError, match="more lines than the limit of 300"):
        load(f"campaign,budget\nz,1,2\n{rows}")
