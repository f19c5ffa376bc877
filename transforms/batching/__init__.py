"""How work travels between the steps: batches, threads and spill files."""
