"""Writing files, tables and pictures. Knows no statistics."""
