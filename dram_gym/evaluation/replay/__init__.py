"""Playing a model that was trained through wrappers, on the unwrapped game.

reading       from a wrapped environment to its game and its chain of transforms
unknown       whether a wrapper that we do not know belongs in that chain
chain         the transforms of other libraries' wrappers
models        what a stable-baselines3 model shows of its training
translation   playing through a chain
policy        all those, as `ModelPolicy`
"""
