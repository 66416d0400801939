import sys
from pathlib import Path

import pytest

from pipeline import Campaign
from pipeline.cli.starter_settings import starter_settings
from pipeline.workspace.settings import Ranking, Settings, load_settings
from tests.command import call, write_settings
from tests.pacing.markets import in_a_row, random_bids, run


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("my_pacer", None)


@pytest.mark.parametrize("values", [False, True])
def test_the_starter_pacer_joins_the_defaults_and_paces_decently(values):
    assert call("init", "--pacer").status == 0
    variants = load_settings(Path("pacing.toml")).variants
    assert list(variants) == ["mine", *Settings().variants]
    keys = [{}, {"feedback": "totals"}, {"spend_delay": 2}, {"plan": [0] * 6 + [1] * 18}]
    campaigns = {str(each): Campaign(market_share=0.1, **each) for each in keys}
    days = in_a_row([random_bids(seed, 20_000, values=values) for seed in (1, 2)])
    results = run(days, campaigns, {"mine": variants["mine"]}).results
    assert results.height == 8
    assert results["pacing_error"].max() < 0.03
    assert results["spent_share"].min() > 0.97


def test_nothing_is_replaced_without_force():
    write_settings("# my settings")
    kept = call("init", "--pacer")
    assert kept.status == 0
    assert 'Add these lines to it:\n[variants.mine]\npacer = "my_pacer:MyPacer"' in kept.out
    assert Path("pacing.toml").read_text() == "# my settings"

    Path("my_pacer.py").write_text("# my pacer")
    assert call("init", "--pacer", "--config", "other.toml").status == 1
    assert not Path("other.toml").exists()
    assert call("init", "--force").status == 0
    assert Path("my_pacer.py").read_text() == "# my pacer"
    assert call("init", "--pacer", "--force").status == 0
    assert "mine" in load_settings(Path("pacing.toml")).variants


def test_the_starter_settings_show_every_key():
    from_the_campaigns_file = {"flights", "campaigns_currency"}
    keys = {*Campaign.model_fields, *Ranking.model_fields, *Settings.model_fields} - from_the_campaigns_file
    text = starter_settings()
    assert [key for key in keys if f"{key} = " not in text and f"[{key}" not in text] == []
