"""Where it is kept: the run folder, its pieces and draws.h5."""
