"""The infinite-server queue in a fast Markov environment (De Turck and Mandjes, 2013)."""
