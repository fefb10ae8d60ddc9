"""The compiler of users' studies: from one replication in scalar Python to machine code on packs."""
