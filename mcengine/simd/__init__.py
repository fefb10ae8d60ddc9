"""Vectorising across replications: packs, their functions and samplers, and the compile cache."""
