"""PPO whose networks are shared by agents and by cells, so that its weights play any size of game.

It holds no matrix, price rule or search. These aids are written by hand:

- `Preprocess`, which sets each agent's level apart from her matrix's entries.
- Sharing. One network gives every entry, and one gives every agent's move. Each sees its own part
  of the observation, and simple summaries of the other parts.
- A menu of moves, from very fine to very coarse, and for `DRAM-Mixed-v0` a menu of audit rates.
  A third of that game's training episodes never audit.
- A reward for each agent, which `rewards_of` makes from her true gaps in `info`.
- A critic that sees the last step's true gaps.
- Where costs are hidden, a memory that is also trained to estimate her last IR gap and its own
  error; a bonus in the reward whenever that error shrinks; and an input that marks each agent in
  turn, so that equal agents can act differently.

All that reads `info` is for training only. The policy is scored on the observation alone.
"""

import argparse
import copy
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import dram_gym
from dram_gym.wrappers import Preprocess, vector

STEPS = torch.tensor([0.004, 0.015, 0.05, 0.15, 0.3, 0.6, 1])
MOVES = torch.cat([-STEPS.flip(0), torch.zeros(1), STEPS])
AUDITS = torch.tensor([0, 0.03, 0.3, 1])
WIDTH, CELL_WIDTH = 48, 16
BATCH, EPOCHS, MINIBATCHES, CLIP = 96, 2, 4, 0.2
UNAUDITED = BATCH // 3  # Episodes that never audit, so that the entries learn to work with peers.
FIRST_NOISE, LAST_NOISE = 0.3, 0.07
CHECKPOINTS, VALIDATION_EPISODES = 12, 500
Batch = dict[str, Tensor]  # Each tensor begins with the axes [step, episode].


@dataclass(frozen=True)
class Settings:
    """What differs between games. The defaults are for a known cost."""

    updates: int = 500
    rate: float = 0.003
    gamma: float = 0.5
    gae_lambda: float = 0.9
    entropy: float = 0.02
    caution: float = 2.5  # It scales the prices of a violation and of a near miss.
    tolerance: float = 0.005  # The share of violating episodes that a checkpoint should not pass.
    searches: bool = False  # Whether costs are hidden, which needs a memory and another reward.
    curiosity: float = 0.3  # There, the bonus for each unit by which the log of the error falls.
    audits: bool = False


def settings_for(env: gym.Env) -> Settings:
    rules = env.unwrapped.rules
    if rules.min_cost < rules.cost:
        updates = 900 if "CommonCost" in env.spec.id else 1200
        return Settings(updates, 0.004, 0.9, 0.8, entropy=0.04, tolerance=1, searches=True)
    if env.spec.kwargs.get("instance") == "mixed":
        return Settings(updates=1400, caution=0.2, tolerance=1, audits=True)
    return Settings()


def mlp(*sizes: int, gain: float = 1.0) -> nn.Sequential:
    layers = [nn.Linear(*pair) for pair in pairwise(sizes)]
    layers[-1].weight.data *= gain
    layers[-1].bias.data *= 0
    return nn.Sequential(*[part for layer in layers for part in (layer, nn.ReLU())][:-1])


def fine(values: Tensor) -> Tensor:
    """On a scale that shows small numbers."""
    return torch.asinh(30 * values) / 3


def with_others(own: Tensor) -> Tensor:
    """Each agent's numbers, then the others' means, then the least of anybody's."""
    others = (own.sum(-2, keepdim=True) - own) / (own.shape[-2] - 1)
    return torch.cat([own, others, own.amin(-2, keepdim=True).expand_as(own)], -1)


class Networks(nn.Module):
    """No layer's size depends on the number of agents or of labels."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings, tables, searches = settings, 1 + settings.audits, settings.searches
        inputs = 3 * 7 + (1 + tables) + 1  # Seven with the others', the game's, and the turn.
        self.cell = mlp(4 * tables + 2, *[CELL_WIDTH] * tables, 1, gain=0.1)
        self.encoder = nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU())
        self.memory = nn.GRU(WIDTH, WIDTH) if searches else None
        self.estimator = mlp(WIDTH, 2, gain=0.1)
        self.mover = mlp(WIDTH + (WIDTH + 9) * searches, WIDTH, len(MOVES), gain=0.1)
        self.auditor = mlp(WIDTH, len(AUDITS), gain=0.1)
        self.critic = mlp(inputs + 7 + WIDTH * searches, 64, 64, 1)

    def inputs(self, layout: Any, observation: Any, last_move: Tensor, step: int) -> Batch:
        """What each cell sees and what each agent sees, as a batch of one step."""
        agents, pairs, game = layout.split(torch.tensor(observation))
        episodes, n, d, _, _ = pairs.shape
        shares = pairs[..., ::2] / 0.3 + 1  # d² times the frequencies, against peers and audits.
        rows, columns = (shares.mean(axis, keepdim=True).expand_as(shares) for axis in (3, 2))
        logs = [each.log().clamp(min=-4) for each in (shares, rows, columns)]
        sample_size = agents[:, :, None, None, 3:4].expand(-1, -1, d, d, 1)
        diagonal = torch.eye(d)[..., None].expand_as(sample_size)
        cells = torch.cat([shares - 1, *logs, diagonal, sample_size], -1)

        agreement = shares[..., 0].diagonal(dim1=2, dim2=3).mean(-1, keepdim=True) - 2
        own = with_others(torch.cat([agents, fine(last_move)[..., None], agreement], -1))
        turn = (torch.arange(n) == step % n)[:, None] * self.settings.searches
        seen = torch.cat([own, game[:, None].expand(-1, n, -1), turn.expand(episodes, n, 1)], -1)
        return {"cells": cells[None], "agents": seen[None]}

    def forward(self, batch: Batch, state: Any = None) -> tuple[Batch, Any]:
        """The entries' means, the logits of the moves and audits, and the memory's new state."""
        out = {"means": 1.2 * self.cell(batch["cells"]).squeeze(-1).tanh()}
        seen = out["held"] = self.encoder(batch["agents"])
        if self.memory is not None:
            held, state = self.memory(seen.flatten(1, 2), state)
            out["held"] = held.view_as(seen)
            offset, log_error = self.estimator(out["held"]).unbind(-1)
            gap = batch["agents"][..., 0] + offset  # A gap follows her level, which is seen.
            out |= {"gap": gap, "log_error": log_error}
            belief = [fine(gap), log_error / 2 + 1, (gap / log_error.exp()).clamp(-6, 6) / 3]
            seen = torch.cat([seen, out["held"], with_others(torch.stack(belief, -1).detach())], -1)
        return out | {"moves": self.mover(seen), "audits": self.auditor(out["held"].mean(2))}, state

    def value(self, batch: Batch, held: Tensor) -> Tensor:
        gaps = batch["last_gaps"]
        parts = [batch["agents"], gaps[..., 1:], with_others(fine(gaps))]
        return self.critic(torch.cat(parts + [held.detach()] * self.settings.searches, -1))[..., 0]

    def action(self, layout: Any, entries: Tensor, move: Tensor, audit: Tensor) -> np.ndarray:
        rate = AUDITS[audit[0]] if self.settings.audits else None
        return layout.join(entries[0].clamp(-1, 1), MOVES[move[0]], rate).numpy()


class SharedPPO:
    """The networks' likeliest actions. `dram_gym.evaluate` builds one of these for each game."""

    batched = True

    def __init__(self, env: Any, networks: Networks, told: str) -> None:
        self.layout, self.networks, self.told = env.layout, networks, told
        self.agents = env.unwrapped.rules.num_agents

    @torch.no_grad()
    def predict(self, observation: np.ndarray, state: Any = None) -> tuple[np.ndarray, Any]:
        step, last_move, memory = state or (0, torch.zeros(len(observation), self.agents), None)
        inputs = self.networks.inputs(self.layout, observation, last_move, step)
        out, memory = self.networks(inputs, memory)
        move, audit = out["moves"].argmax(-1), out["audits"].argmax(-1)
        action = self.networks.action(self.layout, out["means"], move, audit)
        return action, (step + 1, MOVES[move[0]], memory)


def score(networks: Networks, told: str, env: gym.Env, episodes: int, seed: int = 0) -> Any:
    wrapped = Preprocess(env, audits=float(networks.settings.audits))
    return dram_gym.evaluate(
        partial(SharedPPO, networks=networks, told=told), wrapped, episodes, seed
    )


def sample(logits: Tensor) -> Tensor:
    return (logits - torch.empty_like(logits).exponential_().log()).argmax(-1)


@torch.no_grad()
def play(games: Any, networks: Networks, noise: float) -> Batch:
    """A batch of episodes, which all end together."""
    (observation, _), rules = games.reset(), games.unwrapped.rules
    steps, last_move, memory, ended = [], torch.zeros(BATCH, rules.num_agents), None, False
    while not ended:
        inputs = networks.inputs(games.layout, observation, last_move, len(steps))
        out, memory = networks(inputs, memory)
        entries = out["means"] + noise * torch.randn_like(out["means"])
        move, audit = sample(out["moves"]), sample(out["audits"])
        audit[:, : UNAUDITED if networks.settings.audits else BATCH] = 0
        observation, _, *ends, info = games.step(
            networks.action(games.layout, entries, move, audit)
        )
        gaps = torch.tensor(np.stack([info["ic_gap"], info["ir_gap"]], -1) / rules.cost).float()
        known = {"gaps": gaps[None], "rounds": torch.tensor(info["rounds"])[None]}
        steps.append(inputs | out | known | {"entries": entries, "move": move, "audit": audit})
        last_move, ended = MOVES[move[0]], np.any(ends)
    batch = {name: torch.cat([step[name] for step in steps]) for name in steps[0]}
    batch["last_gaps"] = torch.cat([0 * batch["gaps"][:1], batch["gaps"][:-1]])
    return batch | {"old": log_chances(batch, batch, noise)}


def log_chances(batch: Batch, out: Batch, noise: float) -> Tensor:
    """[step, episode, agent, 3] of her entries, of her move, and of the audit rate."""
    entries = -0.5 * ((batch["entries"] - out["means"]) / noise).square().sum((-1, -2))
    move = out["moves"].log_softmax(-1).gather(-1, batch["move"][..., None])[..., 0]
    audit = out["audits"].log_softmax(-1).gather(-1, batch["audit"][..., None]).expand_as(move)
    return torch.stack([entries, move, audit], -1)


def rewards_of(batch: Batch, rules: dram_gym.Rules, settings: Settings) -> Tensor:
    """Each agent's own. A violation loses everybody's reports, and she is charged for them all."""
    gap, surplus = batch["gaps"].amin(-1), batch["gaps"][..., 1].clamp(min=0)
    violated, temptation = gap < 0, (-gap).clamp(min=0)
    audits = AUDITS[batch["audit"]][..., None] * rules.audit_cost / (rules.num_agents * rules.cost)
    lost = rules.num_agents * (rules.lost_report_cost / rules.cost - 1)
    overspend = surplus + audits + violated * lost
    if settings.searches:  # Refusals are cheap in short steps, and the reward must show that.
        loss = (batch["rounds"][..., None] / 1000) ** 0.6 * (overspend**0.6 + 3 * temptation) / 30
        learned = nn.functional.pad(-batch["log_error"][1:].diff(dim=0), (0, 0, 0, 0, 1, 1))
        return settings.curiosity * learned - loss
    # A near miss lets the learner feel a risk that is too rare to sample.
    flat = gap.flatten(1)
    spread = 1.5 * (flat - flat.median(1, keepdim=True).values).abs().median(1).values
    near_miss = torch.special.ndtr(-gap / (spread[:, None, None] + 1e-6))
    risk = settings.caution * (20 * violated + 30 * near_miss)
    return -(torch.log1p(300 * overspend) + 6 * temptation + risk) / 10


def standardised(values: Tensor) -> Tensor:
    """Within each step, since late steps have far more at stake than early ones."""
    return (values - values.mean((1, 2), keepdim=True)) / (values.std((1, 2), keepdim=True) + 1e-4)


@torch.no_grad()
def add_advantages(batch: Batch, networks: Networks, rules: dram_gym.Rules) -> None:
    settings, values = networks.settings, networks.value(batch, batch["held"])
    advantages = rewards_of(batch, rules, settings) - values
    for step in reversed(range(len(values) - 1)):
        ahead = values[step + 1] + settings.gae_lambda * advantages[step + 1]
        advantages[step] += settings.gamma * ahead
    batch["returns"], own = advantages + values, standardised(advantages)
    # The entries answer for a thin IC gap at once, before it is so thin that anybody leaves.
    thin = (0.1 - batch["gaps"][..., 0] + batch["gaps"][..., 1].clamp(max=0)).clamp(min=0)
    chose_audits = (torch.arange(BATCH) >= UNAUDITED)[:, None] * settings.audits
    batch["advantages"] = torch.stack([own - standardised(thin) / 2, own, own * chose_audits], -1)


def loss_of(batch: Batch, networks: Networks, noise: float, bonus: float) -> Tensor:
    (out, _), advantages = networks(batch), batch["advantages"]
    ratio = (log_chances(batch, out, noise) - batch["old"]).clamp(max=5).exp()
    gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).sum(-1)
    logs = [out[name].log_softmax(-1) for name in ("moves", "audits")]
    entropy = -sum((each.exp() * each).sum(-1).mean() for each in logs)
    error = nn.functional.smooth_l1_loss(networks.value(batch, out["held"]), batch["returns"])
    if networks.settings.searches:  # The likelihood of the true gap, under a Laplace law.
        miss = (batch["last_gaps"][..., 1] - out["gap"]).abs() / out["log_error"].exp()
        error = error + (miss + out["log_error"])[1:].mean()
    return error - gain.mean() - bonus * entropy


def train(env_id: str, networks: Networks, seed: int) -> Networks:
    """The best of the checkpoints, on validation episodes that are never reported."""
    settings, best = networks.settings, ((np.inf, np.inf), networks)
    games = vector.Preprocess(gym.make_vec(env_id, BATCH), float(settings.audits), game_reward=True)
    games.reset(seed=seed * BATCH)  # `evaluate` has seeds of its own, far from these.
    optimizer = torch.optim.Adam(networks.parameters(), settings.rate, eps=1e-5, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.02, settings.updates)
    for update in range(1, settings.updates + 1):
        left = 1 - update / settings.updates
        noise = LAST_NOISE * (FIRST_NOISE / LAST_NOISE) ** left
        batch = play(games, networks, noise)
        add_advantages(batch, networks, games.unwrapped.rules)
        for _ in range(EPOCHS):
            for episodes in torch.randperm(BATCH).chunk(MINIBATCHES):
                part = {name: each[:, episodes] for name, each in batch.items()}
                optimizer.zero_grad()
                loss_of(part, networks, noise, settings.entropy * (0.1 + 0.9 * left)).backward()
                nn.utils.clip_grad_norm_(networks.parameters(), 1.0)
                optimizer.step()
        schedule.step()
        if (settings.updates - update) % max(settings.updates // CHECKPOINTS, 1) == 0:
            found = score(networks, "", gym.make(env_id), VALIDATION_EPISODES, seed=1)
            regret, rate = found.penalized_regret.mean(), found.violated.mean()
            if (rank := (max(rate, settings.tolerance), regret)) < best[0]:
                best = rank, copy.deepcopy(networks)
            print(
                f"update {update}: validation regret {regret:,.0f}, violations in {rate:.1%}",
                flush=True,
            )
    return best[1]


def load(path: Path) -> tuple[Networks, str]:
    """Weights from --save, and what they were trained on."""
    saved = torch.load(path, weights_only=True)
    networks = Networks(Settings(**saved["settings"]))
    networks.load_state_dict(saved["weights"])
    return networks, saved["told"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--env", default="DRAM-Random-v0")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--updates", type=int, help="0 scores the untrained networks")
    parser.add_argument("--caution", type=float, help="how much a violation is feared")
    parser.add_argument("--tolerance", type=float, help="of violations, in choosing a checkpoint")
    parser.add_argument("--episodes", type=int, default=1000, help="how many to score on")
    parser.add_argument("--out", type=Path, help="a file for the results, such as shared.npz")
    parser.add_argument("--save", type=Path, help="a file for the weights")
    parser.add_argument("--load", type=Path, help="score these weights, in place of training")
    given = parser.parse_args()
    for path in (given.out, given.save):
        if path and (path.exists() or not path.parent.is_dir()):
            parser.error(f"{path} exists already, or its folder does not")
    torch.manual_seed(given.seed)
    torch.set_num_threads(1)
    env = gym.make(given.env)
    if given.load:
        networks, told = load(given.load)
    else:
        if "judges" in str(env.spec.kwargs.get("instance")):
            parser.error("the judges are for testing; train on DRAM-Mixed-v0, and --load that")
        chosen = {name: vars(given)[name] for name in ("updates", "caution", "tolerance")}
        settings = replace(settings_for(env), **{k: v for k, v in chosen.items() if v is not None})
        networks = train(given.env, Networks(settings), given.seed)
        told = f"trained on {given.env}" if settings.updates else "nothing: untrained"
    if given.save:
        header = {"version": 1, "settings": asdict(networks.settings), "told": told}
        torch.save(header | {"weights": networks.state_dict()}, given.save)
    print(results := score(networks, told, env, given.episodes))
    if given.out:
        results.save(given.out)


if __name__ == "__main__":
    main()
