"""The fluid queue, with light-tailed and heavy-tailed sources."""
