"""Algorithm 1 of Hajiaghayi and Springer, with a guard rail of ours."""

from pipeline.pacing.pacers.builtin.smoothing import GUARD_RAIL, Smoothing, StepLimit


class Guarded(Smoothing):
    """Smoothing whose bid moves by at most a factor of 1.5 a period."""

    max_step: StepLimit | None = GUARD_RAIL
