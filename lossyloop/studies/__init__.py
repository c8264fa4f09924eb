"""Work that takes many designs: sweeps, tuning, and the paper's results."""
