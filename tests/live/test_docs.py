"""The examples of the README and docs/live.md, run as the pages give them."""

from datetime import date

import pytest

from tests.doc_examples import code_blocks, run_commands


def follow(page):
    """Run a page's Python and its `pacing` commands, and return the names that the Python leaves."""
    names = {}
    for language, code in code_blocks(page):
        if language == "python":
            exec(code, names)
        else:
            run_commands(code)
    return names


def test_the_page_leads_from_a_recommendation_to_a_running_pacer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow("docs/live.md")
    assert (names["live"].day, names["live"].period) == (date(2002, 6, 18), 1)
    assert names["trace"]["spend_micros"].sum() > 180 * 10**6


@pytest.mark.slow
def test_the_readme_leads_from_a_log_to_a_running_pacer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow("README.md")
    assert names["bid"].bid_micros > 0
    assert names["live"].propose().period == 1
