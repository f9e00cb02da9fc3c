"""Which theory serves a station."""

import sympy as sp

from symq.models.stations.batches import Batches
from symq.models.stations.constant import ConstantService
from symq.models.stations.finite_room import GeneralArrivals, GeneralService
from symq.models.stations.markov import Delay, DelayAndLoss, Loss, WithoutWaiting
from symq.models.stations.renewal import RenewalDelay, RenewalLoss
from symq.models.stations.system import Layout, System


def theory_of(layout: Layout) -> type[System]:
    is_single, is_unlimited = layout.servers == 1, layout.room == sp.oo
    if layout.batch is not None or not layout.arrivals._is_renewal:
        if is_single and is_unlimited and layout.arrivals._is_renewal:
            return Batches
        return WithoutWaiting if layout.has_no_line else System
    if layout.has_no_line:
        return Loss if layout.is_poisson else RenewalLoss if layout.is_exponential else WithoutWaiting
    if layout.is_poisson and layout.is_exponential:
        return Delay if is_unlimited else DelayAndLoss
    if is_unlimited:
        is_crommelin = layout.is_poisson and layout.is_constant
        return RenewalDelay if layout.is_exponential else ConstantService if is_crommelin else System
    if is_single:
        return GeneralService if layout.is_poisson else GeneralArrivals if layout.is_exponential else System
    return System
