"""Products of distinct symbols, built without SymPy's search for factors that combine. Long formulas have thousands."""

from functools import cmp_to_key

import sympy as sp

_SYMPYS_ORDER = cmp_to_key(sp.Basic.compare)


def product(*factors: sp.Expr) -> sp.Expr:
    """The same as sp.Mul(*factors)."""
    number, powers = sp.S.One, {}
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
        if factor.is_Rational:
            number = factor if number is sp.S.One else number * factor
        elif _combines_only_with_itself(base) and base not in powers:
            powers[base] = factor
        else:
            return sp.Mul(*factors)
    if number is sp.S.Zero or not powers:
        return sp.Mul(*factors)
    ordered = [number] * (number is not sp.S.One) + sorted(powers.values(), key=_SYMPYS_ORDER)
    return ordered[0] if len(ordered) == 1 else _node(sp.Mul, *ordered)


def raised(base: sp.Expr, exponent: int) -> sp.Expr:
    """The same as base**exponent."""
    if base.is_Symbol and base.is_commutative and exponent not in (0, 1):
        return _node(sp.Pow, base, sp.Integer(exponent))
    if base.is_Rational and exponent > 0:
        return sp.Rational(base.p**exponent, base.q**exponent)
    return base if exponent == 1 else base**exponent


def _node(kind: type, *args: sp.Expr) -> sp.Expr:
    node = sp.Expr.__new__(kind, *args)
    node.is_commutative = True
    return node


def _combines_only_with_itself(base: sp.Expr) -> bool:
    return bool((base.is_Symbol or (base.is_Function and base.as_base_exp()[0] is base)) and base.is_commutative)
