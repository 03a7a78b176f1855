import doctest
import importlib
import re
import shlex
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from dram_gym import DRAMEnv, Results, SuiteResults, evaluate
from dram_gym.benchmark.suites import SUITES
from dram_gym.envs.scenarios import SCENARIOS
from dram_gym.envs.settings import Settings
from examples import incentive_net
from tests.support import ROOT, modules_with, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES_WITH_EXAMPLES = modules_with(">>> ")


@pytest.fixture
def one_update(monkeypatch):
    """Cut each call of PPO's `learn` to one rollout, and one pass over it."""
    learn = PPO.learn

    def briefly(model, total_timesteps, **options):
        model.n_epochs = 1
        return learn(model, 1, **options)

    monkeypatch.setattr(PPO, "learn", briefly)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("run_baseline", r"round 1,000,000 of(?s:.*)penalized regret (79|80)\d,\d\d\d"),
        ("own_principal", r"Agreement on DRAM-v0, 100 episodes: penalized regret [23]\d,\d\d\d"),
        (
            "further/own_agents",
            r"DRAM on.*regret (79|80)\d,\d\d\d.*\n.*Certified on.*regret \d\d\d,\d\d\d",
        ),
        ("cat_tiger", r"simple +truthful utility \+0.5400(?s:.*)optimal +truthful utility -0.043"),
        (
            "further/learning_agents 1",
            r"Oracle +[5-9]\d% +\d+% +0%(?s:.*)GoldOnly +0% +([89]\d|100)%",
        ),
        ("further/real_crowd", r"Modelled: sim1 sim2 sim3(?s:.*)sim4 uninformative"),
    ],
)
def test_an_example_prints_what_it_sets_out_to_show(script, expected, tmp_path):
    name, *arguments = script.split()
    assert re.search(expected, python(tmp_path, ROOT / "examples" / f"{name}.py", *arguments))


def test_the_sb3_example_prints_a_row_beside_dram(tmp_path, one_update):
    printed = python(tmp_path, ROOT / "examples" / "train_sb3.py", 1)
    assert re.search(r"\| PPO .*\d,\d{3},\d{3}", printed)
    assert re.search(r"\| DRAM .*9\d\d,\d{3}", printed)


def test_the_torch_example_learns_and_is_scored(tmp_path):
    options = "--updates", 25, "--episodes", 10, "--out", "ppo.npz"
    assert "penalized regret" in python(tmp_path, ROOT / "examples" / "ppo_torch.py", *options)
    # Untrained, it loses every report.
    assert Results.load(tmp_path / "ppo.npz").untruthful_share.mean() < 0.2


def test_the_torch_example_does_not_hang_under_a_step_limit(tmp_path, monkeypatch):
    spec = replace(gym.spec("DRAM-v0"), id="Short-v0", max_episode_steps=5)
    monkeypatch.setitem(gym.registry, spec.id, spec)
    options = "--env", spec.id, "--updates", 1, "--episodes", 1
    with pytest.raises(ValueError, match="max_episode_steps = 5"):
        python(tmp_path, ROOT / "examples" / "ppo_torch.py", *options)


@pytest.mark.parametrize("env_id", ["DRAM-Random-v0", "DRAM-HiddenCost-v0", "DRAM-Mixed-v0"])
def test_the_shared_examples_weights_load_and_play_another_size(env_id, tmp_path):
    script = ROOT / "examples" / "ppo_shared.py", "--episodes", 2
    trained = python(tmp_path, *script, "--env", env_id, "--updates", 1, "--save", "w.pt")
    assert trained.endswith(python(tmp_path, *script, "--env", env_id, "--load", "w.pt"))
    python(tmp_path, *script, "--env", "DRAM-CatTiger-v0", "--load", "w.pt", "--out", "cats.npz")
    assert Results.load(tmp_path / "cats.npz").told == f"trained on {env_id}"


def test_the_shared_example_enters_the_suite(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    script = ROOT / "examples" / "ppo_shared.py", "--episodes", 2, "--updates", 0
    for task, scenario in SUITES["4"].items():
        if task != "judges":
            python(tmp_path, *script, "--env", scenario.env, "--save", f"{task}.pt")
    python(tmp_path, ROOT / "examples" / "enter_shared.py", ".", "a.npz", "--episodes", 2)
    answer = SuiteResults.load(tmp_path / "a.npz")
    assert answer.results["judges"].told == "nothing: untrained"
    assert float(answer.score) > 0.5


def test_the_gradient_example_learns_enters_the_suite_and_plays_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(incentive_net, "GAMES", dict.fromkeys(incentive_net.GAMES, 16))
    monkeypatch.setattr(incentive_net, "CHECKPOINTS", 1)
    monkeypatch.setattr(incentive_net, "BATCH", 24)
    monkeypatch.setattr(incentive_net, "VALIDATION_EPISODES", 2)
    monkeypatch.chdir(tmp_path)
    regrets = []
    for updates in (0, 15):
        options = f"--updates {updates} --save {updates}.pt --enter {updates}.npz --episodes 4"
        monkeypatch.setattr("sys.argv", ["", *options.split()])
        incentive_net.main()
        results = SuiteResults.load(f"{updates}.npz").results["random"]
        regrets.append(np.median(results.penalized_regret))
    assert regrets[1] < regrets[0] / 2
    assert results.told == "trained on simulated games"
    other = evaluate(incentive_net.load("15.pt"), "DRAM-Random-v0", 2, num_agents=2, num_labels=5)
    assert np.isfinite(other.penalized_regret).all()


@pytest.mark.filterwarnings("ignore:.*are pickles")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_resolve(page, monkeypatch, tmp_path, one_update):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        if page.name != "scoring.md":  # Another test runs that page as a script.
            exec(block, names)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", MODULES_WITH_EXAMPLES)
def test_a_docstrings_examples_print_what_they_show(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    failed, attempted = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert attempted
    assert not failed


@pytest.mark.filterwarnings("ignore:.*are pickles")
@pytest.mark.draws
def test_a_users_script_becomes_a_row_of_the_table(tmp_path, quick_figures):
    page = (ROOT / "docs" / "scoring.md").read_text(encoding="utf-8")
    script = tmp_path / "script.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    python(tmp_path, script)
    command = re.search(r"```sh\ndram-gym (compare.*?)```", page, re.DOTALL)[1]
    printed = python(tmp_path, "-m", "dram_gym.cli", *shlex.split(command.replace("\\\n", "")))
    assert re.search(r"ppo.*trained", printed)
    assert len(list((tmp_path / "results" / "mine").glob("*ppo-run?.results.npz"))) == 3


def test_every_id_is_on_the_page_of_variants():
    page = (ROOT / "docs" / "variants.md").read_text(encoding="utf-8")
    assert [env_id for env_id in SCENARIOS if f"`{env_id}`" not in page] == []


def test_every_keyword_is_in_the_environments_docstring_and_on_its_page():
    page = (ROOT / "docs" / "environment.md").read_text(encoding="utf-8")
    for keyword in vars(Settings()):
        assert f"    {keyword}: " in DRAMEnv.__doc__
        assert f"`{keyword}`" in page


def test_the_plotting_example_draws_its_picture(tmp_path):
    python(tmp_path, ROOT / "examples" / "further" / "plot_episode.py", 1)
    assert (tmp_path / "episode.png").read_bytes().startswith(b"\x89PNG")
