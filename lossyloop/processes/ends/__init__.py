"""The two ends of a real link: the rig, and the controller that serves it."""
