"""The live page of a run, and its steps over UDP."""
