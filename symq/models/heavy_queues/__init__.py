"""Single-server queues with heavy-tailed service, the finite dam, and exact M/G/1 results by inversion."""
