"""The statistics, on arrays and pandas objects. The papers and users meet the same code."""
