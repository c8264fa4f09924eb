"""The nodes' step functions, compiled into one loop."""
