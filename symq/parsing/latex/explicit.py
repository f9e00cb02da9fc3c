"""A tree as plain text, in the author's order and with every product and bracket spelt out."""

import sympy as sp

from symq.parsing.latex.atoms import HOLE
from symq.parsing.latex.scope import Scope
from symq.parsing.latex.tree import Tree
from symq.results.text import text

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def explicit(tree: Tree, scope: Scope) -> str:
    return _written(tree, scope)[0]


def _written(tree: Tree, scope: Scope) -> tuple[str, int]:
    """The text, and how tightly it binds."""

    def part(index: int, least: int = _SUM) -> str:
        written, binding = _written(tree.parts[index], scope)
        return written if binding >= least else f"({written})"

    def parts(least: int = _SUM) -> list[str]:
        return [part(index, least) for index in range(len(tree.parts))]

    match tree.kind:
        case "number":
            return tree.data, _ATOM
        case "name":
            name = scope.spelt(tree.data)
            return "exp(1)" if name == "e" and name not in scope else name, _ATOM
        case "value":
            is_atom = tree.data.is_Atom and not tree.data.is_Number or tree.data.is_Integer and tree.data >= 0
            return text(tree.data), _ATOM if is_atom or tree.data == sp.oo else _SUM
        case "group" | "guess":
            return _written(tree.parts[0], scope)
        case "term":
            return f"{tree.data} {part(0, _PRODUCT)}", _SUM
        case "sum":
            first, *rest = parts()
            return " ".join([first[2:] if first[0] == "+" else "-" + first[2:], *rest]), _SUM
        case "dots":
            count, is_sum = tree.data[0], tree.data[1] == "sum"
            written = parts(_SUM if is_sum else _POWER)
            written.insert(count, "+ ..." if is_sum else "...")
            return f"({(' ' if is_sum else '*').join(written).removeprefix('+ ')})", _ATOM
        case "product":
            is_fraction = [part.kind == "fraction" for part in tree.parts]
            return "*".join(part(k, _POWER if is_fraction[k] else _PRODUCT) for k in range(len(is_fraction))), _PRODUCT
        case "fraction":
            return f"{part(0, _PRODUCT)}/{part(1, _POWER)}", _PRODUCT
        case "power":
            base = part(0, _ATOM)
            return (f"exp({part(1)})", _ATOM) if base == "exp(1)" else (f"{base}**{part(1, _ATOM)}", _POWER)
        case "root":
            return f"sqrt({part(0)})" if part(1) == "2" else f"real_root({part(0)}, {part(1)})", _ATOM
        case "call":
            return f"{tree.data}({', '.join(parts())})", _ATOM
        case "apply":
            return scope.spelt(tree.data[0]) + "'" * tree.data[1] + f"({', '.join(parts())})", _ATOM
        case "atom" | "mean":
            head, template = tree.data if tree.kind == "atom" else (None, tree.data[0])
            filled = zip(template.split(HOLE), [*parts(), ""], strict=True)
            return (scope.spelt(head) if head else "") + "".join(piece + inner for piece, inner in filled), _ATOM
        case "integral":
            return f"Integral({part(0)}, ({scope.spelt(tree.data)}, {part(1)}, {part(2)}))", _ATOM
        case "at":
            variable = f"{scope.spelt(tree.data)} = " if tree.data else ""
            return f"[{part(0)}, at {variable}{' to '.join(parts()[1:])}]", _ATOM
        case "series" | "extreme":
            kind = {"sum": "Sum", "prod": "Product"}.get(tree.data[1], tree.data[1])
            return f"{kind}({part(0)}, ({scope.spelt(tree.data[0])}, {part(1)}, {part(2)}))", _ATOM
        case "derivative":
            return f"diff({part(0)}, {scope.spelt(tree.data[0])}, {tree.data[1]})", _ATOM
        case "cases":
            rows = (f"({part(k)}, {part(k + 1)})" for k in range(0, len(tree.parts), 2))
            return f"Piecewise({', '.join(rows)})", _ATOM
        case "logic" if tree.data == "not":
            return f"not ({part(0)})", _SUM
        case "relation" if tree.data == "whole":
            return f"integer({part(0)})", _ATOM
    return f" {tree.data} ".join(parts()), _SUM
