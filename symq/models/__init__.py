"""The theorems: one system in each folder. No model imports another, except to take it as input."""
