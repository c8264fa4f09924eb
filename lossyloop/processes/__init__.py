"""The four processes, from a design file: launching, timing and replaying them."""
