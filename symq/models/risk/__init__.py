"""The surplus of an insurer, and its ruin."""
