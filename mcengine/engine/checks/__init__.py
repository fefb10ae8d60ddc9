"""Checks on a study: that it repeats, and that it still gives the stored draws."""
