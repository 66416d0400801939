"""Understanding and tuning pacers: analytic markets, the theory of the paper, and sweeps."""
