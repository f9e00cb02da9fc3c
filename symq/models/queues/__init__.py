"""Single-server queues, the streams between them, and acyclic networks."""
