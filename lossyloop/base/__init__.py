"""Arrays, files, matrix equations and the published maps."""
