"""The rounds that reach, numbers and a population need. Only `presence` draws noise of its own."""
