"""LaTeX as authors type it, read by a grammar that a table of names drives."""
