"""Compiles the step functions to machine code, for the sizes and the mode of one design."""
