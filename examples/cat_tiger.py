"""The paper's worked example: two agents label cats and tigers, each with accuracy 0.9."""

import gymnasium as gym

from dram_gym import Instance, Mechanism, design

COST = 0.1


def pair(accuracy: float) -> Instance:
    """Two agents of the given accuracy."""
    skill = [[accuracy, 1 - accuracy], [1 - accuracy, accuracy]]
    return Instance(prior=[0.5, 0.5], skills=[skill, skill], labels=["Cat", "Tiger"])


joint = pair(0.9).peer_joint()[0]
print("What an agent believes of her peer, by what she saw:", design.belief(joint), sep="\n")

matrices = {
    "simple": [[1, -1], [-1, 1]],
    "optimal": design.min_payment(joint, COST) * (1 + 1e-6),  # Enough to survive float32.
    "robust": design.min_kappa(joint, COST, margin=0.05),
}
for accuracy in (0.9, 0.87, 0.8):
    print(f"\nIf the agents' accuracy is really {accuracy}:")
    env = gym.make("DRAM-CatTiger-v0", instance=pair(accuracy))
    for name, rewards in matrices.items():
        env.reset(seed=0)
        *_, info = env.step(env.unwrapped.rules.encode(Mechanism(rewards)))
        conduct = "truthful" if info["truthful"].all() else "not truthful"
        print(f"  {name:8} truthful utility {info['ir_gap'][0]:+.4f}, agents are {conduct}")
