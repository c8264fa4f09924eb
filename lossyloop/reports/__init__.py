"""Results as figures, as an HTML page, and as text for a terminal."""
