from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from pipeline.core.catalogue import COLUMNS
from pipeline.warehouse import load
from pipeline.warehouse.connection import transaction
from pipeline.warehouse.tables import METADATA
from pipeline.workspace import open_workspace
from scripts.processes import free_port
from tests.command import Pacing, day, day_lines, write_log, write_settings


def connect(pacing):
    return transaction(open_workspace(home=pacing.home, warehouse=pacing.warehouse), write=True)


@pytest.fixture
def loaded(on_each_database):
    write_settings()
    on_each_database("run", write_log("a.txt", 0, 1))
    return on_each_database


def test_the_migrations_build_the_catalogues_tables(loaded):
    with connect(loaded) as connection:
        changes = compare_metadata(MigrationContext.configure(connection), METADATA)
        flat = [one for change in changes for one in (change if isinstance(change, list) else [change])]
        assert [change for change in flat if "comment" not in change[0]] == []
        if connection.dialect.name == "postgresql":
            for name in ("daily_results", "leaderboard"):
                columns = sa.inspect(connection).get_columns(name)
                assert all(column["comment"] == COLUMNS[column["name"]].description for column in columns)


def test_a_warehouse_is_rebuilt_from_the_lake_without_the_settings(loaded):
    Path("pacing.toml").unlink()
    rebuilt = Pacing(loaded.home, warehouse="sqlite:///rebuilt.db")
    rebuilt("load")
    assert len(rebuilt.results()) == 4
    assert rebuilt.results() == loaded.results()
    assert rebuilt.run_ids() == loaded.run_ids()
    for select in ("SELECT * FROM variants ORDER BY variant", "SELECT run_id, version, settings FROM runs"):
        assert rebuilt.rows(select) == loaded.rows(select)


def test_a_load_does_nothing_if_nothing_is_new_but_finishes_what_a_range_left_out(loaded):
    before = loaded.run_ids()
    assert "Nothing to load" in loaded("load").err
    loaded("backtest", "--force")
    loaded("load", "--to", day(0))
    assert {key[0] for key, run in loaded.run_ids().items() if run == before[key]} == {day(1)}
    loaded("load")
    assert not set(loaded.run_ids().values()) & set(before.values())


def test_datasets_do_not_touch_each_other(loaded):
    before = loaded.results()
    loaded("run", write_log("b.txt", day_lines(1, seed=1)), "--dataset", "other")
    loaded("forget", "b.txt", "--dataset", "other")
    assert loaded.results() == before


def test_a_reader_is_not_kept_waiting_and_never_sees_half_a_day(loaded, monkeypatch):
    before, seen = loaded.results(), []
    insert = load._DatasetRows.insert_results

    def look_between_delete_and_insert(dataset_rows, days):
        seen.append(loaded.results())
        insert(dataset_rows, days)

    monkeypatch.setattr(load._DatasetRows, "insert_results", look_between_delete_and_insert)
    loaded("run", write_log("a.txt", 0, day_lines(1, seed=1)))
    assert seen == [before]
    assert loaded.results() != before


@pytest.mark.parametrize(
    "change",
    ["UPDATE warehouse_info SET format_version = 99", "UPDATE alembic_version SET version_num = '0099'"],
)
def test_a_newer_warehouse_is_refused(loaded, change):
    with connect(loaded) as connection:
        connection.execute(sa.text(change))
    for command in (["load"], ["query", "SELECT 1"], ["report"]):
        assert "newer" in loaded(*command, status=1).err


def test_query_cannot_write(loaded, tmp_path):
    before = loaded.results()
    for sql in (
        "DELETE FROM daily_results",
        "UPDATE daily_results SET wins = 0 RETURNING day",
        "WITH gone AS (DELETE FROM daily_results RETURNING day) SELECT * FROM gone",
        "SELECT 1; COMMIT; DELETE FROM daily_results; COMMIT",
        "SELECT * INTO copied FROM daily_results",
        "DROP VIEW leaderboard",
        "CREATE TEMP TABLE scratch (a INT)",
        "PRAGMA query_only = OFF",
        "PRAGMA user_version = 7",
        "SET TRANSACTION READ WRITE",
        f"ATTACH '{tmp_path}/attached.db' AS other",
        f"VACUUM INTO '{tmp_path}/attached.db'",
        "",
    ):
        assert loaded("query", sql, status=1).err.startswith("error: "), sql
    assert loaded.results() == before
    assert not (tmp_path / "attached.db").exists()


def test_query_passes_sql_through_as_written(loaded):
    assert loaded.rows("-- a comment\nSELECT ':x %s 100%' AS a, 7 % 4 AS b;") == [(":x %s 100%", 3)]
    assert "no_such_table" in loaded("query", "SELECT * FROM no_such_table", status=1).err


def test_names_stay_text(on_each_database):
    name = "x'); DROP TABLE runs; --\t[red]%s\\N\n=鞋"
    write_settings('[campaigns."x\'); DROP TABLE runs; --\\t[red]%s\\\\N\\n=鞋"]\nbudget = 5\n[variants.pid]')
    assert "[red]" in on_each_database("run", write_log("a.txt", 0)).out
    assert on_each_database.rows("SELECT campaign FROM daily_results") == [(name,)]


def test_an_unreachable_warehouse_loses_no_result_and_shows_no_password(pacing):
    write_settings()
    pacing.warehouse = f"postgresql://pacing:hunter2@127.0.0.1:{free_port()}/warehouse?sslpassword=hunter2"
    outcome = pacing("run", write_log("a.txt", 0), status=1)
    assert "pacing load" in outcome.err
    assert "hunter2" not in outcome.err + outcome.out
    assert not any(b"hunter2" in path.read_bytes() for path in pacing.home.rglob("*") if path.is_file())
    pacing.warehouse = None
    assert "Nothing to backtest" in pacing("run").err
    assert {row[0] for row in pacing.results()} == {day(0)}


@pytest.mark.parametrize(
    "url", ["hunter2", "mysql://a:hunter2@127.0.0.1/b", "postgresql://a:p@hunter2@127.0.0.1/b", "sqlite://"]
)
def test_a_senseless_url_is_a_usage_error_that_does_not_repeat_it(pacing, url):
    pacing.warehouse = url
    assert "hunter2" not in pacing("run", write_log("a.txt", 0), status=2).err


def test_a_damaged_sqlite_file_is_named_with_the_remedy(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0))
    (pacing.home / "warehouse.db").write_text("not a database " * 100)
    assert "Move the file aside" in pacing("run", status=1).err
