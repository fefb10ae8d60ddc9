"""Who computes it: tasks, workers, the driver and signals."""
