"""Manuscripts: those that comments direct, and those that are read as their author wrote them."""
