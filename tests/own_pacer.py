"""A user's own pacer that a test can make fail or hang, on thin days only."""

OWN_VARIANT = '[variants.mine]\npacer = "moody:Moody"\n'

_SOURCE = """
import os
import time
from pathlib import Path

from pipeline import Pacer

SWITCH = Path(__file__).with_name("switch")


class Moody(Pacer):
    def start(self, view):
        if SWITCH.exists() and view.mean_auctions.min() < 1.5:
            if SWITCH.read_text() == "fail":
                raise ValueError("out of sorts")
            SWITCH.unlink()
            SWITCH.with_name("hanging").write_text(str(os.getpid()))
            time.sleep(300)

    def propose(self, view):
        return view.opening_bid * 2
"""


def write_own_pacer(folder):
    """Returns the switch: `fail` in it makes the pacer raise, `hang` makes it note its process and hang."""
    (folder / "moody.py").write_text(_SOURCE)
    return folder / "switch"
