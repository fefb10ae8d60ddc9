"""What is asked: the spec, the grid, the streams and the study's identity."""
