"""The simulator and the library, against a plain simulator and against theory."""

import numpy as np
import pytest

from uptake_kernels.hidden_network.agents import Q_VALUES
from uptake_service.models.family import Work
from uptake_service.models.hidden_network.library import P_VALUES, library_curves, simulate, steadied
from uptake_service.models.hidden_network.networks import CANDIDATES, KINDS, make_network


def plain_run(network, p, q, steps, rng):
    """The model as it is stated: one agent at a time, with the share of its neighbours who have adopted."""
    offsets, targets = (part.tolist() for part in network)
    adopted, shares = [False] * (len(offsets) - 1), []
    for _ in range(steps):
        for agent, luck in zip(rng.permutation(len(adopted)).tolist(), rng.random(len(adopted)).tolist(), strict=True):
            if not adopted[agent]:
                around = targets[offsets[agent] : offsets[agent + 1]]
                share = sum(adopted[one] for one in around) / max(len(around), 1)
                adopted[agent] = luck < 1 - (1 - p) * (1 - q * share)
        shares.append(np.mean(adopted))
    return shares


def shares(kind, p, q, times, period=1.0, **change):
    (curve,) = library_curves([kind], period, Work())
    return curve.shares(np.array([[p, q]]), np.asarray(times, float), **change)[0, 0]


@pytest.mark.parametrize("kind", CANDIDATES)
def test_the_library_agrees_with_a_plain_simulator_between_its_nodes(kind):
    rng, network = np.random.default_rng(0), make_network(kind, 3_000, 99)
    runs = np.array([plain_run(network, 0.022, 0.7, 10, rng) for _ in range(12)])
    error = runs.std(axis=0, ddof=1) * np.sqrt(1 / 12 + 3_000 / 2**17)
    assert (np.abs(shares(kind, 0.022, 0.7, range(1, 11)) - runs.mean(axis=0)) < 4 * error).all()


@pytest.mark.parametrize("kind", KINDS)
def test_without_word_of_mouth_the_network_does_not_matter(kind):
    times = np.arange(1, 11)
    assert shares(kind, 0.3, 0, times) == pytest.approx(1 - 0.7**times, abs=0.004)


def test_the_complete_network_with_short_steps_is_the_bass_model():
    p, q, steps = P_VALUES[5], Q_VALUES[5], np.arange(1, 65)
    decay = np.exp(-(p + q) * steps)
    assert simulate("complete", 0, 2**17)[5, 5] == pytest.approx((1 - decay) / (1 + q / p * decay), abs=0.02)


def test_more_of_either_influence_never_loses_an_adopter():
    adopted = simulate("small_world_high", 3, 4_096, 20)
    assert all((np.diff(adopted, axis=axis) >= 0).all() for axis in range(3))


def test_the_networks_have_their_structure():
    def clustering(offsets, targets):
        around = [set(targets[offsets[i] : offsets[i + 1]].tolist()) for i in range(len(offsets) - 1)]
        return sum(len(its & around[j]) for its in around for j in its) / sum(
            len(its) * (len(its) - 1) for its in around
        )

    networks = {kind: make_network(kind, 5_000, 0) for kind in CANDIDATES}
    degrees = {kind: np.diff(offsets) for kind, (offsets, _) in networks.items()}
    assert [one.mean() for one in degrees.values()] == pytest.approx([6] * 6, abs=0.1)
    assert degrees["regular"].var() < 0.02
    assert degrees["erdos_renyi"].var() == pytest.approx(6, rel=0.1)
    assert np.mean(degrees["scale_free"] >= 12) == pytest.approx(3 * 4 / (12 * 13), rel=0.15)
    found = [clustering(*networks[kind]) for kind in CANDIDATES[:4]]
    assert found == pytest.approx([0.6, 0.6 * 0.95**3, 0.6 * 0.75**3, 0], abs=0.03)


def test_a_curve_rises_smoothly_between_steps_and_past_the_last():
    gains = np.diff(shares("lattice", 1e-4, 0.01, np.arange(0, 4_000)))  # A step is about 25 periods.
    assert (gains > 0).all()
    assert np.abs(np.diff(np.log(gains[:1_000]))).max() < 0.05


def test_the_unit_of_time_does_not_matter():
    weeks = np.arange(1.0, 30)
    assert shares("regular", 0.01 / 7, 0.4 / 7, 7 * weeks, 7) == pytest.approx(shares("regular", 0.01, 0.4, weeks))


def test_steadying_brings_a_run_closer_to_the_mean_of_many():
    runs = [simulate("regular", seed, 2**15, 16) for seed in range(16)]
    mean = np.mean(runs[1:], axis=0)[:5]
    early = mean < 0.9
    truth = np.log(-np.log1p(-mean[early]))
    raw, steady = np.log(-np.log1p(-runs[0][:5][early])), steadied(runs[0])[:5][early]
    assert np.mean((steady - truth) ** 2) < np.mean((raw - truth) ** 2) / 2
