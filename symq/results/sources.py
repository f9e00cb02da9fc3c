"""The published works that steps cite."""

from dataclasses import dataclass, replace

from symq.results.console import fitted


@dataclass(frozen=True)
class Source:
    """A work, and optionally a place in it."""

    cited_as: str
    authors: str
    title: str
    published: str
    place: str = ""

    def at(self, place: str) -> "Source":
        return replace(self, place=place)

    @property
    def work(self) -> "Source":
        return self.at("")

    @fitted
    def __str__(self) -> str:
        return f"{self.cited_as}, {self.place}" if self.place else self.cited_as


BERTSIMAS = Source(
    "Bertsimas, Paschalidis and Tsitsiklis (1998)",
    "D. Bertsimas, I. Ch. Paschalidis and J. N. Tsitsiklis",
    "On the large deviations behavior of acyclic networks of G/G/1 queues",
    "The Annals of Applied Probability 8(4), 1027–1069, 1998",
)
DE_TURCK_MANDJES = Source(
    "De Turck and Mandjes (2013)",
    "K. E. E. S. De Turck and M. R. H. Mandjes",
    "Large deviations of an infinite-server system with a linearly scaled background process",
    "Preprint, 2013",
)
DUFFY_MEYN = Source(
    "Duffy and Meyn (2014)",
    "K. R. Duffy and S. P. Meyn",
    "Large deviation asymptotics for busy periods",
    "Preprint of 27 January 2014",
)
MANDJES_ZURANIEWSKI = Source(
    "Mandjes and Żuraniewski (2011)",
    "M. Mandjes and P. Żuraniewski",
    "Tail asymptotics of the M/G/∞ model",
    "Stochastic Models 27(1), 77–93, 2011",
)
ZWART = Source(
    "Zwart (2001)",
    "A. P. Zwart",
    "Queueing Systems with Heavy Tails",
    "PhD thesis, Eindhoven University of Technology, 2001",
)
ASMUSSEN = Source("Asmussen (2003)", "S. Asmussen", "Applied Probability and Queues", "Second edition, Springer, 2003")
DEMBO_ZEITOUNI = Source(
    "Dembo and Zeitouni (1998)",
    "A. Dembo and O. Zeitouni",
    "Large Deviations Techniques and Applications",
    "Second edition, Springer, 1998",
)
KATO = Source("Kato (1976)", "T. Kato", "Perturbation Theory for Linear Operators", "Second edition, Springer, 1976")
ROCKAFELLAR = Source("Rockafellar (1970)", "R. T. Rockafellar", "Convex Analysis", "Princeton University Press, 1970")
JELENKOVIC_MOMCILOVIC = Source(
    "Jelenković and Momčilović (2002)",
    "P. Jelenković and P. Momčilović",
    "Resource sharing with subexponential distributions",
    "Proceedings of IEEE INFOCOM, 2002",
)
