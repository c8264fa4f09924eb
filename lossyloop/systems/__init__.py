"""Plants, and the loop around them, as linear systems."""
