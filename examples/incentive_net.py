"""A principal that is trained by gradient, through the agents' true incentive gaps.

    python examples/incentive_net.py --seed 0 --save net.pt --enter answer.npz

It plays simulated episodes, reads their hidden laws with `reveal()`, and descends on each step's
regret plus a price on the risk of a violation. So it is privileged in training. When it is scored,
it sees only the public history. One set of weights plays any number of agents and labels.

These parts are written by hand:

- One formula. The network's table is shifted so that its estimated pay is c plus a margin. The
  network gives that margin, in standard errors of the estimate.
- The inputs. They are ratios of the counts, and the estimated gaps of the network's own drafts.
- The loss, its price of a violation, and which steps are trained on.

The network chooses every entry, the margin and the audit rate. Nothing checks or mends its choice,
and it has no table to fall back on.
"""

import argparse
import copy
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

import dram_gym
from dram_gym.design import deviations

GAMES = {"DRAM-Random-v0": 32, "DRAM-Mixed-v0": 128, "DRAM-Graders-v0": 96}  # Episodes an update.
UPDATES, RATE, BATCH, CHECKPOINTS, VALIDATION_EPISODES = 200, 4e-3, 160, 4, 1000
WIDTH, DRAFTS = 32, 2
PRICE = 5e5  # Of a violation, beyond the reports that it loses. All money is in units of c.
SHARPNESS, CALM, SHORT, SOFT = 3.0, 1500, 1000, 40.0  # As `step_losses` explains them.
SLIP = 0.02  # The network's own error in a shirker's pay, which more data does not shrink.
TRAINED_SHARE, REPLAYED_SHARE, KEPT = 0.4, 0.1, 4000  # As `lessons` explains them.
STUMBLES = 5e-4  # The chance that an agent is underpaid on purpose in a step of training.
AIDS = "the true laws; the formula, inputs and loss in examples/incentive_net.py"

torch.set_num_threads(1)  # More only slow so small a network.


class Steps(NamedTuple):
    """E steps. Each pair of tables is for peers and then for audits."""

    counts: Tensor  # [E, N, 2, d, d]
    absence: Tensor  # [E, N, 2] the share of missing reports, overall and in the last step.
    clock: Tensor  # [E, 2] the rounds played, and those in the coming step.
    laws: Tensor  # [E, N, 2, d, d] the truth, which only the loss reads.

    @classmethod
    def of(cls, history: dram_gym.History, laws: Any = ()) -> Self:
        parts = (
            np.stack([history.pair_counts, history.audit_counts], 2),
            1 - np.stack([history.participation, history.last_participation], -1),
            np.stack([history.round, history.next_rounds], -1),
            laws,
        )
        return cls(*(torch.as_tensor(part, dtype=torch.float32) for part in parts))

    def at(self, rows: Tensor) -> Self:
        return self._make(part[rows] for part in self)


def joined(steps: list[Steps]) -> Steps:
    return Steps(*map(torch.cat, zip(*steps, strict=True)))


def mixed(tables: Tensor, rate: Tensor) -> Tensor:
    """The law that an agent faces, from those with peers and audits and an [E] audit rate."""
    return torch.lerp(tables[:, :, 0], tables[:, :, 1], rate[:, None, None, None])


def luck(sizes: Tensor, rate: Tensor) -> Tensor:
    """[E, N] a mean's standard error under that law's estimate, over its standard deviation."""
    return ((1 - rate[:, None]) ** 2 / sizes[..., 0] + rate[:, None] ** 2 / sizes[..., 1]).sqrt()


def spreads(law: Tensor, pay: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The standard deviation, from round to round, of what the truth gains over each deviation."""
    weighted, squares = law * pay, pay * pay
    mean, own = weighted.sum((-1, -2)), (weighted * pay).sum(-1, keepdim=True)
    lying = own + torch.cat([law, -2 * weighted], -1) @ torch.cat([squares, pay], -1).mT
    variances = own.sum((-1, -2)) - mean**2, lying.sum(-2), lying
    return tuple((each.clamp(min=0) + 0.01).sqrt() for each in variances)


class Layer(nn.Module):
    """A cell hears itself, its row, its column and the table. It ignores the labels' names."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.cell, self.column = nn.Linear(inputs, WIDTH), nn.Linear(2 * inputs, WIDTH, bias=False)
        self.row = nn.Linear(3 * inputs, WIDTH, bias=False)

    def forward(self, cells: Tensor) -> Tensor:
        rows, columns, diagonal = cells.mean(-2), cells.mean(-3), cells.diagonal(0, -3, -2).mT
        table = rows.mean(-2, keepdim=True).expand_as(rows)
        by_row = self.row(torch.cat([rows, diagonal, table], -1)).unsqueeze(-2)
        by_column = self.column(torch.cat([columns, diagonal], -1)).unsqueeze(-3)
        return silu(self.cell(cells) + by_row + by_column)


class IncentiveNet(nn.Module):
    """It drafts a table and an audit rate, sees their estimated gaps, and drafts again."""

    def __init__(self, formula: bool = True) -> None:
        super().__init__()
        self.formula, self.first = formula, nn.ModuleList([Layer(17), Layer(WIDTH)])
        self.reviews = nn.ModuleList(nn.Linear(9, WIDTH) for _ in range(DRAFTS))
        self.layers = nn.ModuleList(Layer(WIDTH) for _ in range(DRAFTS + 1))
        self.entries = nn.ModuleList(nn.Linear(WIDTH, 1) for _ in range(DRAFTS + 1))
        self.dials = nn.ModuleList(
            nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.SiLU(), nn.Linear(WIDTH, 3))
            for _ in range(DRAFTS + 1)
        )

    def forward(self, steps: Steps) -> tuple[Tensor, Tensor]:
        """[E, N, d, d] pay, and the [E] audit rate."""
        sizes = steps.counts.sum((-1, -2)) + 1
        estimates = (steps.counts + 1 / steps.counts.shape[-1] ** 2) / sizes[..., None, None]
        cells = self.first[0](inputs(steps, sizes))
        cells, shape, dials = cells + self.first[1](cells), 0, 0
        for draft, layer in enumerate(self.layers):
            cells = cells + layer(cells)
            pooled = torch.cat([cells.mean((-2, -3)), cells.amax((-2, -3))], -1)
            shape = shape + self.entries[draft](cells)[..., 0] / (1 + draft)
            dials = dials + self.dials[draft](pooled)
            scale, margin, wish = dials.unbind(-1)
            pay = shape * (scale + 1).clamp(max=5).exp()[..., None, None]
            rate = torch.sigmoid(4 * wish.amax(-1))  # The agents share their audits.
            law, error = mixed(estimates, rate), luck(sizes, rate)
            if draft < DRAFTS:
                cells = cells + self.reviews[draft](review(law, pay, rate, error))
        if not self.formula:
            return pay + margin[..., None, None], rate
        mean = (law * pay).sum((-1, -2))
        spread = ((law * pay**2).sum((-1, -2)) - mean**2).clamp(min=0.01).sqrt()
        wanted = 1 + (1.4 + margin / 2).clamp(max=8).exp() * spread * error
        return pay + (wanted - mean)[..., None, None], rate


def inputs(steps: Steps, sizes: Tensor) -> Tensor:
    """[E, N, d, d, 17] each cell's share of its row and its column, and the amount of data."""
    d, cells = steps.counts.shape[-1], steps.counts + 0.5
    joint = cells / cells.sum((-1, -2), keepdim=True)
    rows, columns = joint.sum(-1, keepdim=True), joint.sum(-2, keepdim=True)
    ratios = [2 * joint / rows - 1, 2 * joint / columns - 1, (joint / rows / columns).log() / 2]
    ratios += [(d * rows).log(), (d * columns).log(), sizes.log()[..., None, None] / 4 - 1.5]
    absence = (1000 * steps.absence).log1p() / 3.5
    clock = steps.clock.log1p() / 4 - 1.5
    parts = [part for each in ratios for part in each.unbind(2)]
    parts += [torch.eye(d), *absence[..., None, None].unbind(2), *clock.T[..., None, None, None]]
    return torch.stack(torch.broadcast_tensors(*parts), -1)


@torch.no_grad()
def review(law: Tensor, pay: Tensor, rate: Tensor, error: Tensor) -> Tensor:
    """[E, N, d, d, 9] a draft's estimated gaps, by the rows and the cells that they rest on."""
    _, shirking, lying = deviations(law, pay, 1.0)
    _, shirking_spread, lying_spread = spreads(law, pay)
    safety = lying / (lying_spread * error[..., None, None]) + 1e4 * torch.eye(pay.shape[-1])
    danger, belief = torch.sigmoid(2 - safety / 2), law / law.sum(-1, keepdim=True)
    both = danger + danger.mT
    by_row = [
        (safety.amin(-1) / 3).asinh(),
        (safety.amin(-2) / 3).asinh(),
        (danger - danger.mT).sum(-1),
        (shirking / shirking_spread / error[..., None] / 3).asinh() / 2,
        (2 * shirking).asinh(),
    ]
    parts = [
        3 * (both.sum(-1, keepdim=True) * belief - both @ belief),
        ((pay - pay.mean(-2, keepdim=True)) / 3).asinh(),
        (safety.amin((-1, -2), keepdim=True).amin(1, keepdim=True) / 3).asinh(),
        (rate + 1e-4).log()[:, None, None, None] / 4 + 1,
    ]
    return torch.stack(torch.broadcast_tensors(*parts, *(x[..., None] for x in by_row)), -1)


def step_losses(steps: Steps, pay: Tensor, rate: Tensor, rules: Any) -> tuple[Tensor, Tensor]:
    """[E] each step's loss, and the part of it that is the risk of a violation.

    A violation has no gradient, and a rare one is seldom seen. So each true gap is measured in
    standard errors, as if there were CALM more rounds of data, and its risk falls off as
    exp(-SHARPNESS x that). Losses are scaled so that long steps count little more than those of
    SHORT rounds. Large ones shrink to their logarithm, which for risks begins at SOFT.
    """
    law, rounds = mixed(steps.laws, rate), steps.clock[:, 1]
    gaps = deviations(law, pay, 1.0)
    error = (luck(steps.counts.sum((-1, -2)) + 1, rate) ** -2 + CALM).rsqrt()
    others = 1 - torch.eye(pay.shape[-1])
    risk, kinds = 0, zip(gaps, spreads(law, pay), (0, SLIP, 0), (1, 1, others), strict=True)
    for gap, spread, slip, counted in kinds:
        unit = spread * error.reshape(error.shape + (1,) * (gap.ndim - 2)) + slip
        # More noise must not look like a cure for a gap that is negative.
        safety = gap / torch.where(gap > 0, unit, unit.detach())
        risk = risk + (softplus(-SHARPNESS * safety) * counted).flatten(1).sum(1)
    regret = gaps.abstaining.clamp(min=0).sum(-1) + rate * rules.audit_cost / rules.cost
    at_stake = PRICE + rounds * (rules.lost_report_cost / rules.cost - 1)
    usual = 50 * (rounds + SHORT).sqrt()
    danger = SOFT * (at_stake * risk / usual / SOFT).log1p()
    # Clipping here would leave no gradient, so pay beyond the limit is charged for.
    excess = (pay.abs() - 0.9 * rules.max_payment / rules.cost).clamp(min=0).mean((1, 2, 3))
    return 3 * (rounds * regret / usual / 3).log1p() + SOFT * excess.log1p() + danger, danger


class NetPrincipal(dram_gym.Principal):
    """Plays a network. It is never given the laws."""

    batched = True

    def __init__(self, env: Any, net: IncentiveNet, told: str | None = None) -> None:
        super().__init__(env)
        self.net, self.told = net, told

    @torch.no_grad()
    def design(self, history: dram_gym.History) -> dram_gym.Mechanism:
        return mechanism(*self.net(Steps.of(history)), self.rules)


def mechanism(pay: Tensor, rate: Tensor, rules: dram_gym.Rules) -> dram_gym.Mechanism:
    money = (rules.cost * pay.double().numpy()).clip(rules.min_payment, rules.max_payment)
    return dram_gym.Mechanism(money, rate.numpy())


@torch.no_grad()
def play(games: Any, net: IncentiveNet) -> tuple[Steps, Tensor, Tensor]:
    """A batch of episodes: their steps, each one's danger, and which came before any violation."""
    (observation, info), rules, hidden = games.reset(), games.rules, games.reveal()
    laws, played, ended = np.stack([hidden.peer_joint, hidden.audit_joint], 2), [], False
    while not ended:
        steps = Steps.of(rules.decode(observation), laws)
        pay, rate = net(steps)
        played.append((steps, pay, rate, torch.tensor(~info["violated"])))
        cut = torch.rand(*pay.shape[:2], 1, 1) < STUMBLES  # So that it learns to recover.
        observation, _, ends, _, info = games.step(
            rules.encode(mechanism(pay - 1.0 * cut, rate, rules))
        )
        ended = ends.all()
    steps, *rest = zip(*played, strict=True)
    pay, rate, clean = map(torch.cat, rest)
    return joined(steps), step_losses(joined(steps), pay, rate, rules)[1], clean


def lessons(games: Any, net: IncentiveNet, kept: list[Steps]) -> list[tuple[Steps, Tensor]]:
    """Minibatches from new episodes, with a weight for each step.

    Most steps are safe and teach little. So TRAINED_SHARE of them are drawn, the dangerous ones
    more often and with less weight. The last KEPT that came near a first violation are met again.
    """
    steps, danger, clean = play(games, net)
    chances = (danger + danger.mean()) / (2 * danger.mean())
    drawn = torch.multinomial(chances, int(TRAINED_SHARE * len(chances)), replacement=True)
    near = joined([steps.at(clean & (danger > SOFT)), *kept])
    kept[:] = [near.at(torch.arange(min(len(near.clock), KEPT)))]
    again = kept[0].at(torch.randperm(len(kept[0].clock))[: int(REPLAYED_SHARE * len(drawn))])
    steps, weights = joined([steps.at(drawn), again]), 1 / chances[drawn]
    weights = torch.cat([weights, torch.full([len(again.clock)], 0.5)])
    parts = torch.randperm(len(weights)).tensor_split(max(len(weights) // BATCH, 1))
    return [(steps.at(part), weights[part]) for part in parts]


def validate(net: IncentiveNet, ids: list[str]) -> tuple[float, str]:
    """A loss on episodes that are never reported, and its figures in words."""
    policy = partial(NetPrincipal, net=net)
    found = [dram_gym.evaluate(policy, each, VALIDATION_EPISODES, seed=1) for each in ids]
    regrets = np.array([each.penalized_regret.mean() for each in found])
    rates = np.array([each.violated.mean() for each in found])
    words = [f"{regret:,.0f} ({rate:.1%})" for regret, rate in zip(regrets, rates, strict=True)]
    return np.log(regrets).mean() + 10 * rates.mean(), ", ".join(words)


def train(net: IncentiveNet, ids: list[str], updates: int, seed: int) -> IncentiveNet:
    """The best of the checkpoints. Each is a running average of the weights, which is steadier."""
    games = {each: gym.make_vec(each, GAMES[each]).unwrapped for each in ids}
    for k, each in enumerate(games.values()):
        each.reset(seed=10_000 * seed + 1000 * k)  # `evaluate` has other seeds.
    kept: dict[str, list[Steps]] = {each: [] for each in ids}
    optimizer = torch.optim.Adam(net.parameters(), RATE, betas=(0.9, 0.99), fused=True)
    average = torch.optim.swa_utils.AveragedModel(
        net, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(0.99)
    )
    best, began = (np.inf, net), time.process_time()
    for update in range(1, updates + 1):
        optimizer.param_groups[0]["lr"] = RATE * min(update / 3, 1) * (1.01 - update / updates)
        batches = [(name, *x) for name in ids for x in lessons(games[name], net, kept[name])]
        for k in torch.randperm(len(batches)):
            name, steps, weights = batches[k]
            loss = (weights * step_losses(steps, *net(steps), games[name].rules)[0]).mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(net.parameters(), 1.0, foreach=True)
            optimizer.step()
            average.update_parameters(net)
        if (updates - update) % max(updates // CHECKPOINTS, 1) == 0:
            score, words = validate(average.module, ids)
            if score < best[0]:
                best = score, copy.deepcopy(average.module)
            minutes = (time.process_time() - began) / 60
            print(f"update {update} of {updates}, {minutes:.1f} minutes: {words}", flush=True)
    return best[1]


def load(path: str | Path) -> Any:
    """The weights from --save, as a policy for `dram_gym.evaluate` or `dram_gym.run_suite`."""
    saved = torch.load(path, weights_only=True)
    net = IncentiveNet(saved["formula"])
    net.load_state_dict(saved["weights"])
    return partial(NetPrincipal, net=net, told=saved["told"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", type=Path, required=True, help="a file for the weights")
    parser.add_argument("--enter", type=Path, help="a file for its answer to the truthful track")
    parser.add_argument(
        "--updates", type=int, default=UPDATES, help="0 keeps the untrained network"
    )
    parser.add_argument("--episodes", type=int, help="for --enter; by default, the suite's")
    parser.add_argument("--without", choices=["formula", "graders"], help="take away one aid")
    given = parser.parse_args()
    for path in (given.save, given.enter):
        if path and (path.exists() or not path.parent.is_dir()):
            parser.error(f"{path} exists already, or its folder does not")
    torch.manual_seed(given.seed)
    ids = [*GAMES][: 2 if given.without == "graders" else 3]
    print(f"Each checkpoint shows penalized regret (violating episodes) in {', '.join(ids)}.")
    net = train(IncentiveNet(given.without != "formula"), ids, given.updates, given.seed)
    told = "trained on simulated games" if given.updates else "nothing: untrained"
    header = {"version": 1, "formula": net.formula, "told": told}
    torch.save(header | {"weights": net.state_dict()}, given.save)
    if given.enter:
        answer = dram_gym.run_suite(load(given.save), given.episodes, track="truthful", aids=AIDS)
        answer.save(given.enter)
        print(answer)


if __name__ == "__main__":
    main()
