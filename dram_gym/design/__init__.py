"""Mechanism design for one agent and her reference, as plain functions.

`joint` is the [d, d] law of her observation and her reference's, and `rewards` her [d, d] pay by
(report, reference signal). Both may have leading batch axes.
"""

from dram_gym.design.bounds import (
    ambiguity_threshold,
    cost_of_robustness,
    payment_bounds,
    regret_lower_bound,
    robustness_floor,
    robustness_radius,
    safety_margin,
    warm_start_length,
)
from dram_gym.design.certify import Certificate, certify
from dram_gym.design.estimators import (
    DirichletEstimator,
    EmpiricalEstimator,
    Estimator,
    SymmetricEstimator,
)
from dram_gym.design.gaps import (
    Deviations,
    deviations,
    fact_check_scale,
    ic_gap,
    ir_gap,
    is_feasible,
)
from dram_gym.design.known_law.rational import Optimum, least_regret
from dram_gym.design.laws import DesignError, belief
from dram_gym.design.programs import closed_form, min_kappa, min_payment
from dram_gym.design.quality import report_quality

__all__ = [
    "Certificate",
    "DesignError",
    "Deviations",
    "DirichletEstimator",
    "EmpiricalEstimator",
    "Estimator",
    "Optimum",
    "SymmetricEstimator",
    "ambiguity_threshold",
    "belief",
    "certify",
    "closed_form",
    "cost_of_robustness",
    "deviations",
    "fact_check_scale",
    "ic_gap",
    "ir_gap",
    "is_feasible",
    "least_regret",
    "min_kappa",
    "min_payment",
    "payment_bounds",
    "regret_lower_bound",
    "report_quality",
    "robustness_floor",
    "robustness_radius",
    "safety_margin",
    "warm_start_length",
]
