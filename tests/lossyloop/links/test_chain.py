import itertools

import numpy as np
import pytest

from lossyloop.base.arrays import runs
from lossyloop.links.chain import fit_gilbert, patterns
from tests.lossyloop.link_cases import erasures


@pytest.mark.parametrize("paths", ["shared", "separate"])
@pytest.mark.parametrize(
    ("model", "loss", "burst"),
    [
        ({"loss": 0.2}, 0.2, 1 / 0.8),
        ({"loss": "10%", "burst": 4}, 0.1, 4),
        ({"gemodel": "5%"}, 0.05, 1 / 0.95),
        ({"gemodel": "2% 18%"}, 0.1, 1 / 0.18),
        # A burst ends at the rate Σ π(i) loss(i) Σ T(i, j) (1 - loss(j)).
        ({"gemodel": "10% 30% 80% 4%"}, 0.23, 0.23 / (0.03 * 0.884 + 0.2 * 0.428)),
        # π ∝ (1, 0.2, 0.2, 0.02), and bursts end from state 3 at 0.5 and from state 4 at 1.
        ({"state": "5% 25% 25% 25% 2%"}, 0.22 / 1.42, 0.22 / 0.12),
        ({"transitions": [[0.9, 0.1], [0.5, 0.5]], "state_loss": [0, 1]}, 1 / 6, 2),
        ({"delay": "17ms", "jitter": "3ms", "deadline": "20ms"}, 0.158655, 1 / 0.841345),
    ],
)
def test_each_model_has_its_loss_and_burst_length(model, loss, burst, paths):
    lost = erasures({"channel": model | {"paths": paths}, "steps": 500_000})
    packets = (lost if paths == "shared" else lost.T).ravel()
    assert packets.mean() == pytest.approx(loss, rel=0.02)
    assert runs(packets)[1].mean() == pytest.approx(burst, rel=0.02)


@pytest.mark.parametrize("bursts", [3, 40])
def test_the_doubt_in_a_fit_holds_the_true_transitions_95_times_in_100(bursts):
    random, held, widths = np.random.default_rng(1), np.zeros(2), []
    for _ in range(400):
        lengths = random.geometric([0.02, 0.3], (bursts, 2)).ravel()
        lost = np.repeat([False, True] * bursts, lengths)
        worse, better = (fit_gilbert(lost, doubt).transitions for doubt in (1, -1))
        held += better[0, 1] <= 0.02 <= worse[0, 1], worse[1, 0] <= 0.3 <= better[1, 0]
        widths.append(np.log(worse[0, 1] / better[0, 1]))
    assert held.min() > 0.93 * 400
    assert np.mean(widths) == pytest.approx(2 * 1.96 / bursts**0.5, rel=0.2)


def test_a_recording_without_loss_leaves_long_outages_in_doubt():
    clean = np.zeros(1000, bool)
    assert (fit_gilbert(clean).mean_loss(), fit_gilbert(clean, 1).mean_burst() > 10) == (0, True)


def test_the_cycles_have_every_pattern_of_so_many_losses_once():
    chain, firsts = patterns(3, 6)
    cycles = [
        [chain.loss @ np.linalg.matrix_power(chain.transitions, i)[first] for i in range(1, 7)]
        for first in firsts
    ]
    turned = {tuple(np.roll(cycle, i)) for cycle in cycles for i in range(6)}
    assert turned == set(itertools.permutations([1, 1, 1, 0, 0, 0]))
    assert len(cycles) == 4  # the necklaces of three black beads and three white
