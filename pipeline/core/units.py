"""The units of time and money that every stage shares."""

HOURS = 24
PERIOD_MINUTES = 15
PERIODS = HOURS * 60 // PERIOD_MINUTES
"""The periods of a day. A pacer sets its bid once in each."""

MICROS = 1_000_000
"""Millionths in one unit of a currency."""

MAX_PRICE_MICROS = 10**12
"""The dearest single auction: a million units. It leaves 64-bit integers room for a day's sums."""

MAX_DAY_MICROS = 2**53
"""The largest budget, and the largest sum of a day's prices: above it a float skips whole micros."""
