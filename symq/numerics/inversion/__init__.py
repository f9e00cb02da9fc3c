"""Exact tail probabilities from a transform, on a vertical line near the saddle point."""
