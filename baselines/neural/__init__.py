"""One small network that designs a mechanism for any game. Internal.

    features     a pair's counts and the public rules, as the network's inputs
    network      from those to shapes and margins; it is equivariant to relabelling
    formulas     the arithmetic of the next two, one number at a time
    evidence     what the counts say that truth gains under a shape, less the margins
    normalising  from shapes and margins to a mechanism that passes a check against the counts
    backups      other shapes, for an agent whose own passes only with many audits
    screening    the sums of the layer in compiled loops, to choose backups and to play
    policy       all those in NumPy, from a history to a mechanism
    memory       which counts to forget after a violation

`network`, `evidence` and `normalising` run on NumPy or on torch, whichever is their `xp`.
Amounts of money are in units of the observation cost c. Stored policies depend on the first five,
so a change to any needs a new version of the policy format.
"""
