"""From a scenario's channel to Markov chains and traces."""
