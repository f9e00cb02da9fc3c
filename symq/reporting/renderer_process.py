"""The program that `renderer` starts. It answers one line of JSON with another, and imports nothing of symq."""

import io
import json
import sys
from typing import Any


def mathml(latex: str) -> str | None:
    import pykatex

    try:
        return pykatex.renderToString(latex, output=pykatex.OUTPUT_MATHML, strict="ignore")
    except pykatex.ParseError:
        return None


def svg(curves: list[dict[str, Any]], xlog: bool, ylog: bool) -> str:
    """The axes and the curves, without any of the user's text, and the same each time."""
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcdefaults()
    matplotlib.rcParams["svg.hashsalt"] = "symq"
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    for curve in curves:
        style: Any = {"linestyle": curve["style"]}
        if curve["style"] == "points":
            style = {"linestyle": "none", "marker": "o", "markersize": 3}
        ax.errorbar(curve["x"], curve["y"], curve["errors"], color=curve["colour"], **style)
    ax.set(xscale="log" if xlog else "linear", yscale="log" if ylog else "linear")
    ax.grid(color="#e4e4e4")
    out = io.StringIO()
    figure.savefig(out, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return out.getvalue()[out.getvalue().index("<svg") :]


def serve() -> None:
    for line in sys.stdin:
        task, *arguments = json.loads(line)
        try:
            answer = {"value": mathml(*arguments) if task == "mathml" else svg(*arguments)}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    sys.path[:] = sys.argv[1:]
    serve()
