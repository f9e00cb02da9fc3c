"""The long audit: random laws and models against the relations of tests/properties. It needs Linux or macOS.

    python benchmarks/audit.py SEED COUNT       # until COUNT derivations are made
    python benchmarks/audit.py --case "equal('Erlang(1, 2).mean()', '1/2', ['0'])"

A finding is a contradiction, an exception other than a refusal, or a call of symq that exceeds the limit on processor
time or memory. Each is printed with the command that repeats it, and makes the exit status 1.
"""

import argparse
import ast
import faulthandler
import itertools
import multiprocessing
import os
import random
import re
import resource
import signal
import sys
import time
import traceback
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import symq  # noqa: E402
from tests.properties import checks  # noqa: E402
from tests.properties.relations import RELATIONS, cases  # noqa: E402
from tests.properties.trial import Case, Finding, Trial  # noqa: E402

MEMORY = 3 * 2**30
CASES_PER_WEIGHT = 3
"""Hypothesis varies its earlier draws after the first few, so short batches are the most diverse."""
BEYOND_TAILS = re.compile(
    r"\.(waiting|sojourn|workload|length|busy_period|busy_count|maximum|blocking|transform|pgf|density|probability|cdf|"
    r"quantile|stop_loss|expected_shortfall|capped)\(|tail_asymptote\(\w+, |(servers|room|batch)=|"
    r"FromTransform|FromPGF|Generic|PriorityQueue|BirthDeath|RiskProcess|ManySources|MAP\("
)


class Worker:
    """A process that runs case after case. The system ends it when a call takes too long, and a new one is forked."""

    def __init__(self, seconds, shows_stack):
        self._seconds, self._shows_stack, self._process = seconds, shows_stack, None

    def run(self, case):
        """The counts, the refusals, and the finding or None."""
        if self._process is None:
            self._pipe, other_end = multiprocessing.Pipe()
            self._process = multiprocessing.get_context("fork").Process(target=self._serve, args=[other_end])
            self._process.daemon = True
            self._process.start()
            other_end.close()
        self._pipe.send(case)
        doing, counts = "starting", Counter()
        try:
            while True:
                kind, counts, *details = self._pipe.recv()
                if kind == "done":
                    return counts, *details
                (doing,) = details
        except EOFError:
            self._process.join()
            status, self._process = self._process.exitcode, None
        if status == -signal.SIGPROF:
            return counts + Counter(seconds=self._seconds), [], f"hang: over {self._seconds} s {doing}"
        return counts, [], f"crash: the process ended with status {status} {doing}"

    def _serve(self, pipe):
        self._pipe.close()
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        if self._shows_stack:
            faulthandler.register(signal.SIGPROF, chain=True)
        while True:
            pipe.send(("done", *self._outcome(pipe.recv(), pipe)))

    def _outcome(self, case, pipe):
        @contextmanager
        def watch(description):
            pipe.send(("doing", trial.counts, description))
            signal.setitimer(signal.ITIMER_PROF, self._seconds)
            yield

        trial, finding, start = Trial(watch), None, time.process_time()
        try:
            trial.run(case)
        except Finding as error:
            finding = f"wrong: {error}"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            finding = f"crash: {error!r:.200} in {Path(place.filename).name}, line {place.lineno}"
            if self._shows_stack:
                traceback.print_exc()
        signal.setitimer(signal.ITIMER_PROF, 0)
        trial.counts["seconds"] = time.process_time() - start
        return trial.counts, [f"{type(error).__name__}: {error}" for error in trial.refusals], finding


def stream(seed, names):
    """Distinct cases without end, with the relations mixed by their weights."""
    generator, seen = random.Random(seed), set()
    while True:
        batch = []
        for name in names:
            for _ in range(RELATIONS[name][1]):
                batch += cases(name, generator.getrandbits(64), CASES_PER_WEIGHT)
        generator.shuffle(batch)
        for case in batch:
            if repr(case) not in seen:
                seen.add(repr(case))
                yield case


def parsed(text):
    call = ast.parse(text, mode="eval").body
    return Case(getattr(checks, call.func.id), tuple(map(ast.literal_eval, call.args)))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=5000, help="the number of derivations")
    parser.add_argument("--case", action="append", type=parsed, help="run this case, and show where it fails")
    parser.add_argument("--relation", action="append", choices=RELATIONS, help="draw from this relation only")
    parser.add_argument("--tails", action="store_true", help="leave out the transform engine and the everyday models")
    parser.add_argument("--seconds", type=float, default=60, help="the processor time of one call (default 60)")
    parser.add_argument("--verbose", action="store_true", help="print every case, with its time and its refusals")
    options = parser.parse_args()

    for name in symq.__all__:  # Loaded once, for all workers.
        getattr(symq, name)
    worker = Worker(options.seconds, shows_stack=bool(options.case))
    totals, clean, longest = Counter(), 0, 0
    chosen = options.case or stream(options.seed, options.relation or list(RELATIONS))
    chosen = (case for case in chosen if not (options.tails and BEYOND_TAILS.search(repr(case))))
    for case in itertools.takewhile(lambda _: totals["derivations"] < options.count, chosen):
        counts, refusals, finding = worker.run(case)
        totals.update(counts + Counter({"cases": 1, "cases with a comparison": counts["comparisons"] > 0}))
        clean = 0 if finding else clean + counts["derivations"]
        longest = max(longest, clean)
        if options.verbose or options.case:
            print(f"{totals['derivations']} {counts['seconds']:.2f} s {case}", *refusals, sep="\n    ", flush=True)
        if finding:
            totals["findings"] += 1
            print(f"{finding}\n    python benchmarks/audit.py --case {_quoted(repr(case))}", flush=True)
    for name in sorted({*totals, "findings"}):
        print(f"{name}: {totals[name]:,.0f}")
    print(f"most derivations in a row without a finding: {longest:,}")
    return int(totals["findings"] > 0)


def _quoted(text):
    """For a shell. Double quotes keep it readable, since most of its own quotes are single."""
    return '"' + re.sub(r'(["$`\\])', r"\\\1", text) + '"'


if __name__ == "__main__":
    sys.exit(main())
