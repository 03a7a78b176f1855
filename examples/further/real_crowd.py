"""From a label file to an environment and to payment tables. The file here is simulated."""

from pathlib import Path

import dram_gym
from baselines import DRAM, Certified
from dram_gym import crowds

labels = crowds.read_labels(Path(__file__).parents[1] / "simulated_labels.csv")
instance = crowds.calibrate(labels).instance
print("Modelled:", *instance.agents)
for principal in (DRAM, Certified):
    print(dram_gym.evaluate(principal, "DRAM-v0", episodes=50, instance=instance))

for table in crowds.design_payments(labels, cost=0.05):
    print(table.worker, table.reason or f"expected pay {table.expected_pay:.3f}")
