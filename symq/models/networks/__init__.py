"""Acyclic networks of single-server queues."""
