"""How long simulation takes to estimate a probability of 1e-9 to within 5%, at 99% confidence.

Run it with `python benchmarks/simulation.py`. Each level is chosen so that the exact value is about 1e-9, and the
time is that of the whole call of `evidence`, with its tables and its search for the tilt.
"""

import time

import symq as sq

CASES = {
    "sum of 50 exponentials": lambda: sq.Exponential(1).sum_tail(50, 2.1, "exact"),
    "sum of 30 uniforms": lambda: sq.Uniform(0, 1).sum_tail(30, 0.7975, "exact"),
    "Markov chain, 200 steps": lambda: sq.MarkovChain([[0.5, 0.5], [0.25, 0.75]], [0, 1]).sum_tail(200, 0.895, "exact"),
    "M/G/∞ load": lambda: sq.MGInfinity(2, sq.Exponential(1)).tail(4.35, 40, "exact"),
    "M/E2/1 wait": lambda: sq.Queue(sq.Exponential(1), sq.Erlang(2, 3)).waiting_tail(29.2, "exact"),
    "M/G/1 wait, Lomax": lambda: sq.Queue(sq.Exponential(1), sq.Lomax(3, 1)).waiting_tail(31_600, "exact"),
    "M/G/1 wait, lognormal": lambda: sq.Queue(sq.Exponential(0.3), sq.Lognormal(0, 1)).waiting_tail(770, "exact"),
    "M/G/1 wait, Weibull": lambda: sq.Queue(sq.Exponential(0.25), sq.Weibull(0.5, 1)).waiting_tail(590, "exact"),
}


def main() -> None:
    sq.Exponential(1).rate_function(2).evidence()  # Loads SciPy, which is no part of the simulation's time.
    print(f"{'case':26}{'exact':>10}{'simulated':>11}{'half-width':>12}{'verdict':>14}{'CPU seconds':>13}")
    for name, derive in CASES.items():
        result = derive()
        result.evaluate()
        start = time.process_time()
        evidence = result.evidence(precision=0.05, effort=3)
        seconds, (found,) = time.process_time() - start, evidence.comparisons
        width = float((found.interval[1] - found.interval[0]) / 2 / found.value)
        values = f"{float(evidence.value):10.3g}{float(found.value):11.3g}"
        print(f"{name:26}{values}{width:12.1%}{found.verdict:>14}{seconds:13.2f}")


if __name__ == "__main__":
    main()
