"""What several nodes share: codes, dither, the design file, messages and sockets."""
