"""A calculus of right tails.

For models, under the facts of a derivation `d`:

    tail = tail_of(law, d.facts)                # UndecidedError where symbolic parameters leave the class open
    tail.is_light, tail.is_regularly_varying, tail.is_subexponential, tail.is_long_tailed
    tail.has_subexponential_residual            # given a finite mean
    tail.index                                  # P(X > x) ~ L(x) x**-index; oo unless regularly varying
    tail.slowly_varying(x, d.facts)             # L(x), its constant included; regularly varying tails only
    tail.weibull_exponent                       # index of -log P(X > x): 0 for powers and lognormal, None if light
    tail.at(point, d.facts)                     # the asymptote at any expression that grows; heavy tails only
    residual_tail_of(law, d.facts)              # the same for the residual; first require law._has_moment(1)
    record(d, tail, x)                          # adds the steps that led to the tail, written at the level x
    compare_tails(first, second, d.facts)       # 1 if the first is heavier, -1 if lighter, 0 if the ratio has a limit
    by_cases(lambda facts: formula, d.facts)    # a Piecewise over the orders of indices that the facts leave open
"""
