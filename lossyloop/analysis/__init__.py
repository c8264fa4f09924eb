"""What a loop will do, without running it."""
