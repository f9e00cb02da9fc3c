"""Chooses the command, and turns errors into one message and an exit status."""

import argparse
import codecs
import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

import symq
from symq import limits
from symq.errors import SymqError
from symq.results import console

_COMMANDS = {
    "derive": "derive a result, and evaluate it",
    "report": "write derivations as LaTeX, PDF or HTML",
    "check": "check a formula, or the formulas of a manuscript",
    "estimate": "size a buffer or a capacity from a trace, or estimate a random walk's constants",
    "list": "list the laws, models and results, with their signatures",
}
_EXAMPLES = """examples:
  symq derive 'Exponential(mu).rate_function(a)' --at mu=2 --at a=3
  symq report 'MGInfinity(lambda, Exponential(mu)).tail_constant(a)' -o constant.pdf
  symq check 'Poisson(m).rate_function(a)' --claim 'a\\log(a/m) - a + m' --assume 'a > 0'
  symq check paper.tex

exit status: 0 success; 1 a claim is wrong; 2 bad input or a failed hypothesis; 3 undecided"""

BAD_INPUT, DEFECT, INTERRUPTED = 2, 70, 130


def run() -> int:
    """The installed command. It owns its process, so it alone changes the interpreter's settings."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are small, and threads only slow them.
    codecs.register_error("symq", console.spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="symq")
    # Expressions hold no cycles, so collecting often, or on the way out, finds nothing.
    gc.set_threshold(1_000_000)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    options = _parser(words[0] if words else "").parse_args(_with_values_attached(words) or ["--help"])
    try:
        with limits.deep_recursion():
            status = options.run(options)
        sys.stdout.flush()
        return status
    except SymqError as error:
        return _fail(str(error), BAD_INPUT)
    except (RecursionError, MemoryError):
        return _fail("the input is too large or too deeply nested", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if os.environ.get("SYMQ_DEBUG"):
            raise
        return _fail(f"a defect in symq: {type(error).__name__}: {error} (SYMQ_DEBUG=1 shows where)", DEFECT)


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command is imported, which keeps the start short."""
    style = argparse.RawDescriptionHelpFormatter
    description = "Symbolic tail asymptotics of queues: formulas, numbers, reports and checks."
    parser = argparse.ArgumentParser("symq", description=description, epilog=_EXAMPLES, formatter_class=style)
    parser.add_argument("--version", action="version", version=f"symq {symq.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize(), formatter_class=style)
        if name == chosen:
            module = importlib.import_module(f"symq.cli.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _with_values_attached(words: list[str]) -> list[str]:
    """A formula may start with a minus sign, which argparse would take for an option."""
    attached: list[str] = []
    for word in words:
        if attached and attached[-1] in ("--claim", "--assume", "--limit"):
            attached[-1] += f"={word}"
        else:
            attached.append(f" {word}" if re.match(r"-[^-o].*[-+*(^]", word) else word)
    return attached


def _fail(message: str, status: int) -> int:
    print(f"symq: {message}", file=sys.stderr)
    return status
