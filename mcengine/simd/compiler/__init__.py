"""The compiler of users' studies: from one replication in NumPy to machine code on packs."""
