"""Playing a policy that was trained through wrappers, without those wrappers.

chain     the transforms that stand for the wrappers which we know exactly
reading   from a wrapped environment to its game and those transforms
models    whether a stable-baselines3 model fits a game and a chain
policy    a policy, its transforms and what it was told, as `ModelPolicy`
calling   how a policy is built and called
"""
