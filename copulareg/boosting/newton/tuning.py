"""The Newton method's constants, chosen on the tables in ``benchmarks/tuning``."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Penalties are in units of twice the log-likelihood, ridges in average rows."""

    row_share: float = 0.7
    column_share: float = 1.0
    ridge: float = 20.0
    family_penalty: float = 1.0
    fold_penalty: float = 3.0
    threshold_penalty: float = 3.0
    sharp_penalty: float = 1.0
    varying_penalty: float = 4.0
    edge_penalty: float = 0.0
    edge_share: float = 0.0
    noise: float = 0.0
    refined: float = 2.0
    conditional: float = 1.0
    conditional_penalty: float = 0.0
    lead_penalty: float = 4.0
    refit_all: float = 1.0
    robust: float = 0.0
    rate: float = 0.1
    rate_growth: float = 200.0
    rate_max: float = 0.4
    step_cap: float = 5.0
    strength_cap: float = 0.6
    bins: float = 64.0
    average: float = 0.0
    stretch: float = 1.1
    patience: float = 30.0
    gaussian_penalty: float = 0.0
    fixed_scale: float = 0.0
    x1: float = 0.0
    x2: float = 0.0
    x3: float = 0.0
    x4: float = 0.0


TUNING = Tuning()
