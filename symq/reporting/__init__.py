"""Views of results: reports in LaTeX, PDF and HTML, and plots."""
