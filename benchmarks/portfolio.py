"""A synthetic book of targeted campaigns, for the log that `pacing generate` writes."""

from pathlib import Path

import numpy as np

_PHRASES = 1_000


def write_portfolio(folder: Path, campaigns: int, *, shared: bool = False) -> Path:
    """Each campaign has 3 to 20 phrases and its own share of their market. Returns the settings file."""
    chance = np.random.default_rng(1)
    lines = ["campaign,market_share,phrases"]
    for number in range(campaigns):
        phrases = 1 + chance.choice(_PHRASES, chance.integers(3, 21), replace=False)
        lines.append(f"campaign {number},{chance.uniform(0.02, 0.4):.3f},{'|'.join(map(str, phrases))}")
    (folder / "campaigns.csv").write_text("\n".join(lines) + "\n")
    settings = folder / "portfolio.toml"
    settings.write_text(f'campaigns_file = "campaigns.csv"\n[market]\nshared = {str(shared).lower()}\n')
    return settings
