"""Flavin (1983): the small-sample distributions of variance-bounds statistics."""
