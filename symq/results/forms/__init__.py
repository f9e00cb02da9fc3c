"""The one place that chooses how a finished result is stated."""
