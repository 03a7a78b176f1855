"""From a file of (task, worker, label) to an instance, or to certified payment tables."""

from dram_gym.crowds.calibration import Calibration, WorkerReport, calibrate
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.parsing.reading import read_labels
from dram_gym.crowds.payments import PaymentTable, design_payments

__all__ = [
    "Calibration",
    "Labels",
    "PaymentTable",
    "WorkerReport",
    "calibrate",
    "design_payments",
    "read_labels",
]
