"""One small network that designs a mechanism for any game. Internal.

    features     a pair's counts and the public rules, as the network's inputs
    network      from those to shapes and margins; it is equivariant to relabelling
    normalising  from shapes and margins to a mechanism that passes a check against the counts
    policy       those three in NumPy, from a history to a mechanism
    memory       which counts to forget after a violation

`network` and `normalising` run on NumPy arrays or on torch tensors: `xp` is one of the two modules.
Amounts of money are in units of the observation cost c. Stored policies depend on the first three,
so a change to any needs a new version of the policy format.
"""
