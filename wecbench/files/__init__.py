"""Users' files: decoding and writing, tables of numbers, and validated tables of keys."""
