"""Audits alone, with no peer prediction."""

from .certified import Certified


class GoldOnly(Certified):
    """Flat pay, and rare audits at the highest stakes; a peer's report never matters.

    It is the baseline of Gao, Wright and Leyton-Brown (arXiv:1606.07042), with `Certified`'s
    guarantee and arguments. Flat pay needs `audit_matrix=True`; otherwise it audits every round.
    """

    _uses_peers = False
