"""Studies, grids, random streams, the parallel driver, the HDF5 store and summaries."""
