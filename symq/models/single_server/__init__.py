"""The single-server queue, with light or heavy tails."""
