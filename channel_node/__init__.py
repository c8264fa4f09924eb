"""The channel node: erases and delays packets, by a loss model or a recorded trace."""
