"""The arithmetic that both ends of a code share, written so that it can be compiled."""
