"""What compiled studies call, written in the Python that they are written in, and translated with them."""
