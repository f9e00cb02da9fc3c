"""Random laws and models, and relations that their results must meet. `benchmarks/audit.py` runs them at length.

To add a law, give it a strategy in `laws.py`. To add a model, list its questions in `questions.py`: every general
relation then applies to them. A relation of its own is a strategy in `relations.py`, which ends in one of `checks.py`.
"""
