"""The transforms of the M/G/1 queue, and their inversion: by residues where the poles are explicit, else as a node."""

import sympy as sp
from sympy.core.relational import Relational

from symq.calculus.convex import THETA
from symq.calculus.factoring import factored
from symq.calculus.facts import Facts
from symq.calculus.nodes import Implicit, Perron, Root, substitute
from symq.calculus.piecewise import switches
from symq.calculus.rational import factor_list
from symq.calculus.series import Expander
from symq.calculus.solve import upcrossing
from symq.calculus.tidy import cases, tidy
from symq.errors import HypothesisError
from symq.laws.heavy import Lomax, Pareto
from symq.laws.law import Law
from symq.models.heavy_queues.server import Server
from symq.numerics.laplace import InverseLaplace
from symq.numerics.laplace_integrals import LaplaceIntegral
from symq.results.derivation import Derivation

S = sp.Dummy("s", positive=True)
"""The variable of every transform. It is complex on the contour; the sign only guides the algebra of rational parts."""
_COMPLEX = sp.Dummy("s")


def lst(law: Law, point: sp.Expr = S) -> sp.Expr:
    """E exp(-point X)."""
    outermost = (node for node in law._mgf.atoms(sp.Integral) if node.free_symbols <= law._mgf.free_symbols)
    return substitute(law._mgf.xreplace({node: _as_laplace(law, node) for node in outermost}), {THETA: -point})


def tail_transform(law: Law, point: sp.Expr = S) -> sp.Expr:
    """(1 - E exp(-point X))/point, without the cancellation at small points where the law allows."""
    if isinstance(law, Lomax):
        return law._scale * sp.exp(law._scale * point) * sp.expint(law._shape, law._scale * point)
    if isinstance(law, Pareto):
        return (1 - sp.exp(-law._scale * point)) / point + law._scale * sp.expint(law._shape, law._scale * point)
    return (1 - lst(law, point)) / point


def service_tail(server: Server, point: sp.Expr = S) -> sp.Expr:
    """The transform of P(B > y): by name, unless it is rational and can be inverted by residues."""
    transform = tail_transform(server.service)
    if is_rational(transform):
        return transform.xreplace({S: point})
    if any(node.has(S) for node in transform.atoms(sp.Abs, Relational, sp.Min, sp.Max, Root, Perron)):
        raise HypothesisError("the transform of the service time has no formula that holds at complex points")
    body = transform.xreplace({S: _COMPLEX})
    return server.d.function("b_bar", _COMPLEX, body, "the Laplace transform of the service time's tail")(point)


def net_exponent(server: Server) -> sp.Expr:
    """psi(S) = S - rate (1 - E exp(-S B)), the Laplace exponent of time passed minus work arrived."""
    return S * (1 - server.rate * service_tail(server))


def exponent_root(server: Server, value: sp.Expr) -> sp.Expr:
    """The largest solution of psi = value: for a positive value, or for 0 in overload."""
    z = sp.Dummy("z", real=True)
    function = 1 - server.rate * (1 - substitute(server.service._mgf, {THETA: -z})) / z - value / z
    return upcrossing(function, z, sp.S.Zero, value + server.rate, server.facts)


def lundberg_root(server: Server) -> tuple[sp.Expr, sp.Basic]:
    """The positive root of rate (E exp(theta B) - 1) = theta, and the condition under which there is one."""
    edge = server.service._cumulant.upper
    steep = edge.unbounded or edge.value == sp.oo
    exists = sp.true if steep else sp.Gt(server.rate * (sp.exp(edge.value) - 1), edge.point)
    if server.facts.decide(exists) is False:
        return edge.point, sp.false
    function = server.rate * (server.service._mgf - 1) / THETA - 1
    return upcrossing(function, THETA, sp.S.Zero, edge.point, server.facts.given(exists)), exists


def decay(server: Server) -> sp.Expr:
    """The exponential decay rate of the waiting time. Moving the contour by it keeps the digits of tiny tails."""
    edge = server.service._cumulant.upper.point
    if edge == 0:
        return edge
    root, exists = lundberg_root(server)
    return cases([(root, exists), (edge, True)], server.facts, simplify=False)


def inverse(server: Server, transform: sp.Expr, time: sp.Expr, abscissa: sp.Expr = sp.S.Zero) -> sp.Expr:
    """The function with this transform in S, at a positive time."""
    d = server.d
    if is_rational(transform):
        transform = factored(transform, d.facts)
        if (closed := _by_residues(d, transform, time)) is not None:
            return closed
    own = sp.Dummy("s")
    return InverseLaplace(transform.xreplace({S: own}), own, time, abscissa, _ripple(server))


def is_rational(transform: sp.Expr) -> bool:
    moving = (node for node in transform.atoms(Implicit, sp.Integral, sp.Sum) if node.has(S))
    return next(moving, None) is None and bool(transform.is_rational_function(S))


def _ripple(server: Server) -> sp.Expr:
    """Service times that are bounded, or vary little, leave ripples about as long as their mean."""
    service = server.service
    if service._support != (0, sp.oo) or service._lattice:
        return server.mean
    if isinstance(service, Lomax) or server.facts.decide(service._has_moment(2)) is False:
        return sp.S.Zero
    steady = service._has_moment(2) & sp.Lt(2 * service._moment(2), 3 * server.mean**2)
    return cases([(server.mean, steady), (0, True)], server.facts, simplify=False)


def _as_laplace(law: Law, node: sp.Integral) -> sp.Expr:
    """The integral of exp(THETA factor y) f(y) as a node that a whole contour can share; any other as it is."""
    (y, low, high), *others = node.limits
    function = substitute(node.function, {THETA: 0}) if not others and high == sp.oo else sp.nan
    if function.has(sp.nan, sp.zoo) or function == 0 or switches(function, y):
        return node
    factor = tidy(sp.log(node.function).diff(THETA) / y)
    if factor.has(y, THETA) or not law._facts.positive(factor):
        return node
    return LaplaceIntegral(function.xreplace({y: y / factor}) / factor, y, -THETA, factor * low)


def _by_residues(d: Derivation, transform: sp.Expr, time: sp.Expr) -> sp.Expr | None:
    poles = [(factor, -power) for factor, power in factor_list(transform)[1] if power < 0 and factor.has(S)]
    shapes = [(factor.as_poly(S), multiplicity) for factor, multiplicity in poles]
    for polynomial, multiplicity in shapes:
        if polynomial.degree() > 1 and (
            polynomial.degree() > 2 or multiplicity > 1 or not d.facts.sign(_discriminant(d, polynomial))
        ):
            return None
    terms = []
    for (factor, multiplicity), (polynomial, _) in zip(poles, shapes, strict=True):
        if polynomial.degree() == 1:
            terms.append(_at_linear(transform, polynomial, multiplicity, time, d.facts))
        else:
            terms.append(_at_quadratic(d, factored(transform * factor, d.facts), polynomial, time))
    return sp.Add(*terms)


def _discriminant(d: Derivation, polynomial: sp.Poly) -> sp.Expr:
    a, b, c = polynomial.all_coeffs()
    return factored(b / a, d.facts) ** 2 - 4 * factored(c / a, d.facts)


def _at_linear(transform: sp.Expr, factor: sp.Poly, multiplicity: int, time: sp.Expr, facts: Facts) -> sp.Expr:
    pole, h = tidy(-factor.nth(0) / factor.nth(1), facts), sp.Dummy("h", real=True)
    regular = factored(transform * (S - pole) ** multiplicity, facts)
    near = Expander(h, facts)(regular.xreplace({S: pole + h}))
    weights = (tidy(near[multiplicity - 1 - k], facts) * time**k / sp.factorial(k) for k in range(multiplicity))
    return sp.Add(*weights) * sp.exp(pole * time)


def _at_quadratic(d: Derivation, regular: sp.Expr, factor: sp.Poly, time: sp.Expr) -> sp.Expr:
    """Both residues. At the two poles, the regular part equals a linear function of S."""
    a, b, _ = factor.all_coeffs()
    top, bottom = (sp.Poly(part, S, field=True) for part in sp.fraction(sp.together(regular / a)))
    linear = (top * bottom.invert(factor.to_field())).rem(factor.to_field())
    centre, discriminant = d.tidy(-b / (2 * a)), _discriminant(d, factor)
    slope, middle = d.tidy(linear.nth(1)), d.tidy(linear.nth(0) + linear.nth(1) * centre)
    if d.facts.positive(-discriminant):
        omega = d.name_if_long("omega", d.tidy(sp.sqrt(-discriminant) / 2))
        return sp.exp(centre * time) * (slope * sp.cos(omega * time) + middle / omega * sp.sin(omega * time))
    gap = d.tidy(sp.sqrt(discriminant))
    gap = d.define("Delta", gap, "the distance between two poles") if gap.free_symbols else gap
    skew = d.name_if_long("kappa", middle / gap)
    return sp.Add(*((slope / 2 + side * skew) * sp.exp(d.tidy(centre + side * gap / 2) * time) for side in (1, -1)))
