"""The jobs: batch, stream and separate parties, built from the public transforms."""
