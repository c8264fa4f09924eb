"""The public functions. Each resolves what a user names, and hands it to the layers above."""
