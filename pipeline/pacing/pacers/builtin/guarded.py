"""Algorithm 1 of Hajiaghayi and Springer, with a guard rail of ours."""

from typing import Annotated

from pipeline.pacing.pacers.builtin.smoothing import GUARD_RAIL, Smoothing, StepLimit
from pipeline.pacing.pacers.search import Search


class Guarded(Smoothing):
    """Smoothing whose bid moves by at most a factor of 1.5 a period."""

    max_step: Annotated[StepLimit | None, Search(1.05, 3.0, log=True)] = GUARD_RAIL
