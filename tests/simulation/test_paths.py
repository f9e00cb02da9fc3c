from itertools import accumulate

import numpy as np
import pytest
from scipy import stats

from symq.simulation.densities import Gamma
from symq.simulation.monte_carlo import Settings, average
from symq.simulation.queues import Path, busy_period_areas, reflected
from symq.simulation.sampler import Unsupported
from symq.simulation.sums import sum_tail


@pytest.mark.parametrize("ceiling", [2.0, np.inf])
def test_reflection_is_the_step_by_step_recursion(ceiling):
    changes = np.random.default_rng(0).normal(size=1003)
    expected = list(accumulate(changes, lambda content, change: min(max(content + change, 0), ceiling), initial=0))
    np.testing.assert_allclose(reflected(changes, ceiling), expected[1:], atol=1e-12)


def test_a_small_path_by_hand():
    path = Path(np.array([0.0, 1, 10]), np.array([3.0, 1, 2]))
    assert list(path.found) == [0, 2, 0]
    assert list(path.in_system()) == [0, 1, 0]
    assert list(path.busy_periods()) == [4, 2]
    assert list(path.shared_sojourns()) == [4, 2, 2]
    assert list(path.preempted_sojourns()) == [4, 1, 2]
    assert list(busy_period_areas(np.array([1.0, 1, -3, -1, 2, -2]))) == [3, 2]


def test_intervals_cover_a_rare_probability():
    exact, law = stats.gamma.sf(105, 50), Gamma(1, 1)
    runs = [sum_tail(law, 50, 105, Settings(seed, precision=0.1)) for seed in range(40)]
    scores = [(run.mean - exact / np.exp(run.log_unit)) / run.error for run in runs]
    assert abs(np.mean(scores)) < 0.5 and 0.7 < np.std(scores) < 1.3


def test_an_interrupted_run_keeps_its_samples_and_shows_progress(capsys):
    batches = []

    def batch(rng, size):
        if len(batches) == 3:
            raise KeyboardInterrupt
        batches.append(rng.random(size))
        return batches[-1]

    found = average("simulation", batch, 1, Settings(precision=1e-9, progress=True))
    assert found.interrupted and found.mean == pytest.approx(np.mean(batches))
    assert found.error == pytest.approx(stats.sem(np.ravel(batches)))
    assert "of the effort" in capsys.readouterr().err


def test_too_much_work_is_declined():
    with pytest.raises(Unsupported, match="an effort of"):
        average("simulation", None, 1e9, Settings())
