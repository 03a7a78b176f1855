import numpy as np
import pytest
from scipy import stats

from dram_gym.game import variates


def stream_of(seed):
    return variates.new_stream(np.random.default_rng(seed))


def test_a_stream_is_numpys_sfc64():
    bits = np.random.SFC64(7)
    stream = bits.state["state"]["state"].copy()
    ours = [variates.uniform(stream) for _ in range(100)]
    assert ours == np.random.Generator(bits).random(100).tolist()


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (19, 0.5),
        (20, 0.5),
        (300, 0.04),
        (500, 0.93),
        (10**4, 0.2),
        (10**12, 3e-12),
        (10**12, 0.4),
    ],
)
def test_binomial_draws_have_the_binomial_law(n, p):
    stream, law = stream_of(n), stats.binom(n, p)
    draws = np.array([variates.binomial(stream, n, p) for _ in range(100_000)])
    edges = np.unique(law.ppf(stats.norm.cdf(np.linspace(-3.5, 3.5, 40))))
    edges = edges[edges < n]
    seen = np.bincount(edges.searchsorted(draws), minlength=len(edges) + 1)
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(draws)
    assert stats.chisquare(seen, expected).pvalue > 1e-3


@pytest.mark.parametrize(("n", "p"), [(40, 0.3), (5000, 0.1), (10**12, 0.25)])
def test_the_rejection_test_uses_the_true_ratio_of_probabilities(n, p):
    law, mode = stats.binom(n, p), int((n + 1) * p)
    for k in np.rint(mode + law.std() * np.array([-4, -1, -0.2, 0.2, 1, 6])).astype(int).tolist():
        ratio = law.pmf(k) / law.pmf(mode)
        verdicts = [
            variates._is_below(ratio * f, n, p / (1 - p), mode, k) for f in (1 - 1e-7, 1 + 1e-7)
        ]
        assert verdicts == [True, False]


@pytest.mark.parametrize("trials", [0, 7, 10**9])
def test_a_multinomial_places_every_trial_and_none_in_an_impossible_cell(trials):
    chances, stream = np.array([0, 0.2, 0, 0.5, 0.3, 0]), stream_of(0)
    counts = np.empty((2000, 6), np.int64)
    for row in counts:
        variates.multinomial(stream, trials, chances.cumsum(), row)
    assert (counts.sum(1) == trials).all()
    assert not counts[:, chances == 0].any()
    assert counts.mean(0) == pytest.approx(trials * chances, abs=0.05 * trials**0.5)
