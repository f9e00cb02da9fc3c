"""Streams of customers, described by their bursts: external, merged and split."""
