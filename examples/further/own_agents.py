"""Plug in a model of the agents: these stay away unless honest work leaves them a profit."""

import numpy as np

import dram_gym
from baselines import DRAM, Certified


class Demanding(dram_gym.Agents):
    """Honest, if that pays at least 5% more than the cost of looking; absent otherwise."""

    def respond(self, offer: dram_gym.Offer) -> dram_gym.Play:
        honest = dram_gym.Play.honest(offer.rewards.shape)
        pay = offer.values(honest.reports).trace(axis1=-2, axis2=-1)
        works = np.where(pay >= 1.05 * offer.cost, 1.0, 0.0)
        return dram_gym.Play(honest.reports * works[..., None, None], effort=works, truthful=works)


for principal in (DRAM, Certified):
    print(dram_gym.evaluate(principal, "DRAM-v0", episodes=50, agents=Demanding()))
