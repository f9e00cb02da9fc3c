"""Queues with several servers, a finite room or batch arrivals."""
