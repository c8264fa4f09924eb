"""From a scenario to its design file, and what the analysis says of it."""
