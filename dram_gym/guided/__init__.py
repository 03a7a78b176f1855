"""Wrappers that hold a strategy which is written by hand, and all that is built on them.

A policy that is trained through one of these chooses only a few numbers, and the wrapper does the
rest. `Preprocess` is the wrapper that holds no such strategy.

    margins      a margin for each agent, on the paper's closed form
    shapes       a matrix up to a scale and a shift, which `neural` checks and prices
    probes       a cut in each agent's pay, of which `probing` keeps the books
    transforms   those actions and their observations, apart from any environment
    single       their wrappers for a single environment
    vector       their wrappers for a vector environment
    policies     `ModelPolicy` for each of those actions
    sb3          stable-baselines3 policies for shapes and for probes

Import the public names from `dram_gym.wrappers` and `dram_gym.sb3`, which load this package only
when one of them is asked for. The game, `Preprocess`, scoring and the standard suite never do.
"""
