"""The example of docs/live.md, run as the page gives it."""

import re
import shlex
from datetime import date

from tests.command import ROOT, call


def test_the_page_leads_from_a_recommendation_to_a_running_pacer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / "docs/live.md").read_text("utf-8"), re.DOTALL
    ):
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            outcome = call(*shlex.split(line)[1:])
            assert outcome.status == 0, outcome.err
    assert (names["live"].day, names["live"].period) == (date(2002, 6, 18), 1)
    assert names["trace"]["spend_micros"].sum() > 180 * 10**6
