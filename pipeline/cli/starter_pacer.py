"""The pacer that `pacing init --pacer` writes, and the settings that name it."""

from pathlib import Path

PACER_FILE = Path("my_pacer.py")
"""In the current folder, where pacers are looked for."""

PACER_VARIANT = f'[variants.mine]\npacer = "{PACER_FILE.stem}:MyPacer"\n# gain = 0.5\n# catch_up = 0.15'

PACER_SOURCE = '''\
"""A pacer to start from. Edit it, and `pacing run` backtests it again.

One call serves many days and campaigns, so each quantity is an array with an entry for each.
Write np.where in place of `if`, and np.maximum in place of max. Money is in micros (millionths).
"""

from typing import Annotated

import numpy as np

from pipeline import Pacer, Proposal, Search, View


class MyPacer(Pacer):
    # Annotated attributes are parameters: pacing.toml can set them, and `pacing sweep` can tune them.
    # Search gives the range within which `pacing recommend` tries one.
    gain: Annotated[float, Search(0.1, 1.0)] = 0.5  # How hard the bid follows a miss.
    catch_up: Annotated[float, Search(0.02, 1.0, log=True)] = 0.15  # The share of the shortfall to make up.
    history_days: int = 7  # The earlier days that view.warm_bid comes from.

    def start(self, view: View):
        """Called before each day's first period. Keep any state on self."""
        self.bid = view.warm_bid

    def propose(self, view: View):
        """Called before each 15-minute period."""
        wanted = view.last_plan + self.catch_up * view.shortfall
        step = np.clip(wanted / np.maximum(view.last_spend, 1), 0.5, 2) ** self.gain
        # A period with no auctions, or no bid, says nothing about the right bid.
        learned = (view.last_auctions > 0) & (view.last_bid > 0)
        self.bid = np.maximum(np.where(learned, view.last_bid * step, self.bid), 5)
        bid = np.where(view.plan[view.period] > 0, self.bid, 0)
        # Where auctions have values, each scales the bid. The ceiling keeps a rare huge one in check.
        return Proposal(bid, ceiling=3 * bid)
'''
