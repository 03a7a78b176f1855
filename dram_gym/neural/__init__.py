"""One small network that designs a mechanism for any game. Internal.

    features     a pair's counts and the public rules, as the network's inputs
    network      from those to shapes and margins; it is equivariant to relabelling
    evidence     what the counts say that truth gains under a shape, less the margins
    normalising  from shapes and margins to a mechanism that passes a check against the counts
    policy       all those in NumPy, from a history to a mechanism
    memory       which counts to forget after a violation

The middle three run on NumPy arrays or on torch tensors: `xp` is one of the two modules.
Amounts of money are in units of the observation cost c. Stored policies depend on the first four,
so a change to any needs a new version of the policy format.
"""
