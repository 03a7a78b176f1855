"""From a file of (task, worker, label) to an instance, or to certified payment tables."""

from dram_gym.crowds.calibration import Calibration, WorkerReport, calibrate
from dram_gym.crowds.labels import Labels
from dram_gym.crowds.payments import PaymentTable, design_payments
from dram_gym.crowds.payroll import Payout, load_tables, pay, save_tables
from dram_gym.crowds.pooled import PooledTable, design_pooled
from dram_gym.crowds.reading import read_labels

__all__ = [
    "Calibration",
    "Labels",
    "PaymentTable",
    "Payout",
    "PooledTable",
    "WorkerReport",
    "calibrate",
    "design_payments",
    "design_pooled",
    "load_tables",
    "pay",
    "read_labels",
    "save_tables",
]
