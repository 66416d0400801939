import shutil
from pathlib import Path

import pytest

from pipeline.core.errors import LakeError, SettingsError
from pipeline.ingest.stage import ingest
from pipeline.lake.dataset import DamagedFileError
from pipeline.lake.file_names import day_file
from pipeline.workspace import open_workspace
from tests.command import FEW_LANES, FIRST_DAY, Pacing, bad_lines, day, day_lines, write_log, write_settings

OTHER = FEW_LANES.replace("shoes", "hats").replace("0.1", "0.3")
B = ("--dataset", "B")
LINKED = (*B, "--bids-from", "default")


def results(pacing, dataset):
    columns = "day, campaign, variant, spend_micros, pacing_error"
    return sorted(pacing.rows(f"SELECT {columns} FROM daily_results WHERE dataset = '{dataset}'"))


def files(store):
    folders = ("bids", "quarantine", "results", "traces", "reports", "staging")
    records = ("manifest.json", "verdicts.json", "definitions.json", "settings.json", "link.json")
    return [store.stamps(folder) for folder in folders], [store.read(name) for name in records]


@pytest.mark.parametrize("place", ["disk", pytest.param("s3", marks=pytest.mark.slow)])
def test_a_linked_dataset_gives_what_a_copy_of_the_bids_would(pacing, place, request, tmp_path):
    pacing.lake = request.getfixturevalue("s3_lake") if place == "s3" else None
    copy = Pacing(tmp_path / "copy")
    Path("other.toml").write_text(OTHER)
    a, b = (
        open_workspace(home=pacing.home, lake=pacing.lake, dataset=name).lake for name in ("default", "B")
    )
    write_settings()
    pacing("run", write_log("a.txt", 0, bad_lines(0, 2), 1))
    Path("pacing.toml").unlink()
    own, before = results(pacing, "default"), files(a.store)
    pacing("run", *LINKED, "--config", "other.toml")
    copy("run", "a.txt", *B, "--config", "other.toml")
    assert results(pacing, "B") == results(copy, "B") != own
    assert pacing("trace", day(1), *B).out == copy("trace", day(1), *B).out
    assert (results(pacing, "default"), files(a.store)) == (own, before)
    assert (pacing.home / "reports" / "B" / "backtest.html").exists()
    assert not b.store.stamps("bids")

    pacing("forget", "a.txt")
    copy("forget", "a.txt", *B)
    write_log("a.txt", day_lines(1, seed=1), 2)  # The dataset loses a day, changes one and gains one.
    pacing("ingest", "a.txt")
    pacing("run", *B)
    copy("run", "a.txt", *B)
    assert results(pacing, "B") == results(copy, "B")
    assert {row[0] for row in results(pacing, "B")} == {day(1), day(2)}
    assert "Nothing to backtest" in pacing("run", *B).err


@pytest.fixture
def linked(pacing):
    write_settings()
    pacing("ingest", write_log("a.txt", 0))
    pacing("ingest", write_log("c.txt", 1), "--dataset", "C")
    with open_workspace(home=pacing.home, dataset="B", bids_from="default").lake.lock():
        return pacing


@pytest.mark.parametrize(
    ("command", "status", "way_out"),
    [
        (("ingest", "c.txt", *B), 2, "--dataset default"),
        (("run", "c.txt", *B), 2, "--dataset default"),
        (("forget", "a.txt", *B), 2, "--dataset default"),
        (("demo", *B), 2, "--dataset default"),
        (("run", "c.txt", "--dataset", "new", "--bids-from", "C"), 2, "--dataset C"),
        (("run", "--dataset", "C", "--bids-from", "default"), 2, "has bids of its own"),
        (("run", "--dataset", "new", "--bids-from", "typo"), 1, "pacing ingest --dataset typo"),
        (("run", "--bids-from", "default"), 2, "from itself"),
        (("run", *B, "--bids-from", "C"), 2, "takes its bids from default"),
        (("run", "--dataset", "new", "--bids-from", "B"), 2, "--bids-from default"),
        (("run", "--dataset", "new", "--bids-from", "../default"), 2, "cannot name a folder"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, tuple) else "",
)
def test_a_wrong_use_is_refused_and_changes_nothing(linked, command, status, way_out):
    def everything():
        return {path: path.is_file() and path.read_bytes() for path in linked.home.rglob("*")}

    before = everything()
    assert way_out in linked(*command, status=status).err
    assert everything() == before


def test_the_dags_variable_links_and_their_ingest_is_refused(linked, monkeypatch):
    monkeypatch.setenv("PACING_BIDS_FROM", "C")
    workspace = open_workspace(home=linked.home, dataset="new")
    assert [str(stored) for stored in workspace.lake.manifest().days()] == [day(1)]
    with pytest.raises(SettingsError, match="--dataset C"):
        ingest(workspace, ["a.txt"])


def test_a_renamed_origin_is_named_and_can_be_linked_again(linked):
    linked("run", *B)
    run_ids = linked.run_ids()
    shutil.move(linked.stored(), linked.stored().with_name("renamed"))
    assert "nothing has been ingested" in linked("run", *B, status=1).err
    linked("run", *B, "--bids-from", "renamed")
    assert linked.run_ids() == run_ids


def test_an_ingest_during_a_linked_run_is_not_taken_for_damage(linked):
    lake, name = open_workspace(home=linked.home, dataset="B").lake, day_file("bids", FIRST_DAY)
    with lake.lock():
        linked("ingest", write_log("a.txt", day_lines(0, seed=1), 1))
        assert len(lake.manifest().days()) == 1
        with pytest.raises(LakeError, match="changed while") as raised:
            lake.read(name, lake.manifest().files[name])
    assert not isinstance(raised.value, DamagedFileError)
    linked.stored(name).write_bytes(b"spoilt")
    assert str(linked.stored(name)) in linked("status", *B, status=1).err
