"""Results and models can be sent to another process."""

import pickle
import subprocess
import sys

import pytest

import symq as sq

a, e, x = sq.parameters("a e x")
RESULTS = {
    "implicit": lambda: sq.Uniform(0, 1).rate_function(a + e).subs(a, 0.8),
    "own law": lambda: sq.FromSurvival((1 + x) ** -3, x).rate_function(0.25 + e),
    "modulated": lambda: sq.ModulatedInfiniteServer([[-1, 1], [2, -2]], [2 + e, 2], 2 * [sq.Exponential(1)]).decay_rate(
        3, 1
    ),
    "queue": lambda: sq.Queue(sq.Erlang(2, 2), sq.Uniform(0, 1 + e)).waiting_decay(),
    "walk": lambda: sq.RandomWalk(sq.Normal(-1 - e, 1)).lundberg_exponent(),
    "heavy": lambda: sq.Queue(sq.Exponential(0.5 + e), sq.Lomax(3, 1)).waiting_tail(100),
}


def test_results_evaluate_and_expand_in_another_process():
    results = [build() for build in RESULTS.values()]
    expected = [float(value) for r in results for value in (r.evaluate(e=0.1), r.series(e, 2).evaluate(e=0.1))]
    script = (
        "import pickle, sys\n"
        "for r in pickle.load(sys.stdin.buffer): print(r.evaluate(e=0.1), r.series('e', 2).evaluate(e=0.1))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(results), capture_output=True, check=True)
    assert list(map(float, run.stdout.split())) == pytest.approx(expected, rel=1e-13)
