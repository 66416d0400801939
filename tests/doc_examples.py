"""The examples on a page of the docs, to run as the page gives them."""

import re
import shlex

from tests.command import ROOT, call


def code_blocks(page):
    """Pairs of a language and its code, in the page's order."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def run_commands(block):
    """Run a block's `pacing` commands, which must succeed, and return what each prints."""
    printed = []
    for line in block.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "pacing":
            outcome = call(*arguments)
            assert outcome.status == 0, outcome.err
            printed.append(outcome.out)
    return printed
