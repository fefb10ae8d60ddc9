"""Reading people's files, and putting arrays and pandas objects into one form."""
