"""One mechanism for many laws, by gradient descent on a smooth stand-in for penalized regret.

In units of c, with g an agent's gaps under one law and s a softness, the stand-in is

    p x audit_cost  +  the mean over laws of  max(pay - 1, 0) + loss x (1 - q),
    q = 1 / (1 + sum of exp(-g / s)),

summed over the agents. As s falls, q tends to 1 where she is truthful and to 0 where she is not.
A deviation can spread to all who are checked against her, so the loss grows with (1 - p) N.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dram_gym import Mechanism, Rules
from dram_gym.support.arrays import Floats

# Each stage starts from the last: the softness, and whether all labels are treated alike.
_STAGES = ((0.1, True), (0.03, True), (0.03, False), (0.01, False), (0.003, False), (0.001, False))
_EVALUATIONS = 60  # Of the loss, in each descent.
_RATE_UNIT = 0.1  # So that a step in the rate matters about as much as one in the pay.


@dataclass(frozen=True)
class Smoothed:
    """The stand-in, for G groups of agents who each share a matrix, and K laws for each group.

    Attributes:
        rules: the game's.
        peer: [G, d, d, K] laws of an agent's observation and her reference's report.
        audit: [G, d, d, K] those of her observation and the truth.
    """

    rules: Rules
    peer: Floats
    audit: Floats

    def descend(self, rate: float) -> Iterator[Mechanism]:
        """The mechanism after each stage, from a start that pays for agreement at this rate."""
        from scipy.optimize import minimize

        rules, (groups, d) = self.rules, self.peer.shape[:2]
        shape = (1 + rules.audit_matrix, groups, d, d)
        units: Floats = np.ones(shape)
        units[1:] /= rate
        units = np.append(units, _RATE_UNIT)
        start = np.zeros(shape) + rules.fact_check_scale / rules.cost * np.eye(d)
        if rules.audit_matrix:
            start[0] *= 0.0 if rules.collusion else 0.5
            start[1] /= rate
        low, high = (
            np.append(np.full(shape, pay / rules.cost), p) / units
            for pay, p in ((rules.min_payment, 0), (rules.max_payment, 1))
        )

        def objective(x: Floats, softness: float, alike: bool, first: bool) -> tuple[float, Floats]:
            x = x * units
            value, slopes, by_rate = self.regret(x[:-1].reshape(shape), x[-1], softness, first)
            for cells in (np.eye(d, dtype=bool), ~np.eye(d, dtype=bool)) if alike else ():
                slopes[..., cells] = slopes[..., cells].mean(-1, keepdims=True)
            return value, np.append(slopes, by_rate) * units

        x = (np.append(start, rate) / units).clip(low, high)
        for k, stage in enumerate(_STAGES):
            x = minimize(
                objective,
                x,
                (*stage, k == 0),
                method="L-BFGS-B",
                jac=True,
                bounds=np.stack([low, high], axis=1),
                options={"maxfun": _EVALUATIONS},
            ).x
            matrices = rules.cost * (x * units)[:-1].reshape(shape)
            matrices = matrices.clip(rules.min_payment, rules.max_payment)
            matrices = matrices.repeat(rules.num_agents // groups, axis=1)
            yield Mechanism(matrices[0], min(x[-1] * _RATE_UNIT, 1), matrices[-1])

    def regret(
        self, matrices: Floats, p: float, softness: float, convex: bool = False
    ) -> tuple[float, Floats, float]:
        """The stand-in per agent, its slopes in the [1 or 2, G, d, d] matrices, and that in p.

        `convex` puts -ln q for 1 - q, which has a slope even where nobody is truthful.
        """
        rules, (groups, d, _, laws) = self.rules, self.peer.shape
        rewards, own = matrices[0], np.arange(d)
        by_peer, by_audit = rewards[:, None] @ self.peer, matrices[-1][:, None] @ self.audit
        values = (1 - p) * by_peer + p * by_audit  # [G, x, z, K]
        honest = values[:, own, own]
        utility = honest.sum(1) - 1

        # Quantal agents weigh a lie by how often it applies; to rational ones only its sign counts.
        weight = np.ones_like(honest)
        if rules.min_precision is None:
            weight /= np.maximum(self.audit.sum(2), 1e-3)
        lies = (values - honest[:, :, None]) * weight[:, :, None]
        lies[:, own, own] = -np.inf
        blind = [values.sum(1), np.zeros((groups, 1, laws))]
        if rules.collusion:  # A constant report against each report, and against none.
            against = np.concatenate([rewards, 0 * rewards[..., :1]], axis=-1)[..., None]
            cartel = (1 - p) * against + p * by_audit.sum(1)[:, :, None]
            blind.append(cartel.reshape(groups, -1, laws))
        gains = [lies.reshape(groups, -1, laws), *(each - utility[:, None] for each in blind)]
        scores = np.concatenate(gains, axis=1) / softness
        top = scores.max(1).clip(min=0)
        odds = np.exp((scores - top[:, None]).clip(min=-60))
        surprise = top + np.log(np.exp(-top.clip(max=60)) + odds.sum(1))  # -ln q
        q = np.exp(-surprise.clip(max=60))
        untruthful = surprise if convex else 1 - q

        price, others = rules.lost_report_cost / rules.cost, rules.num_agents - 1
        loss = price * (1 + others * (1 - p))
        audit_cost = rules.audit_cost / rules.cost / rules.num_agents
        value = p * audit_cost + (utility.clip(min=0) + loss * untruthful).mean()

        pull = odds * (loss / softness * np.exp(top - surprise) * (1 if convex else q))[:, None]
        on_lies = pull[:, : d * d].reshape(values.shape) * weight[:, :, None]
        on_values = on_lies + pull[:, None, d * d : d * d + d]
        on_values[:, own, own] += ((utility > 0) - pull[:, d * d :].sum(1))[:, None]
        on_values[:, own, own] -= on_lies.sum(2)
        # einsum, unlike BLAS, adds in the same order on any number of threads.
        on_peer = np.einsum("gxzk,gxrk->gzr", on_values, self.peer)
        if rules.collusion:
            on_cartel = pull[:, d * d + d + 1 :].reshape(groups, d, d + 1, laws)
            on_peer += on_cartel[:, :, :d].sum(-1)
            on_values += on_cartel.sum(2)[:, None]
        on_audit = np.einsum("gxzk,gxrk->gzr", on_values, self.audit)
        slopes = np.stack([(1 - p) * on_peer, p * on_audit]) / (groups * laws)
        by_rate = (on_audit * matrices[-1] - on_peer * rewards).sum() / (groups * laws)
        by_rate += audit_cost - price * others * untruthful.mean()
        return value, slopes if rules.audit_matrix else slopes.sum(0, keepdims=True), by_rate
