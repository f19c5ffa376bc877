"""What is published: one release, or a series of windows."""
