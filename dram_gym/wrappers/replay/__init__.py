"""Playing a policy that was trained through wrappers, without those wrappers.

chain     the transforms of other libraries' wrappers
reading   from a wrapped environment to its game and its chain of transforms
models    what a stable-baselines3 model shows of its training
policy    a network, its transforms and what it was told, as `ModelPolicy`
"""
