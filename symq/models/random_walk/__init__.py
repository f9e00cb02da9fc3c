"""The height of a random walk, and the area under its busy period."""
