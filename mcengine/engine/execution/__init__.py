"""Who computes it: tasks, workers, the driver, progress and signals."""
