"""The four processes: launching, timing, and reading back what they recorded."""
