"""Arrays, files and their text, matrix equations and the paper's index assignments."""
