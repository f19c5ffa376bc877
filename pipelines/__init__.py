"""The jobs, the `ldp` command, reading logs and writing releases."""
