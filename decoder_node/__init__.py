"""The decoder node: turns the bitstrings that arrived into the input u."""
