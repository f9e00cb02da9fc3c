"""Many independent sources that share a buffer and a capacity in proportion to their number."""
