"""What a run or a study gives back, and reading a run folder."""
