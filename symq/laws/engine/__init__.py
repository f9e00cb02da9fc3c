"""From a transform to everything else: moments, densities, tails, quantiles and asymptotes."""
