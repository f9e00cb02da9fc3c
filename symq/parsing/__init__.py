"""Text and LaTeX to expressions, given a table of names. Nothing that is read is ever executed."""
