"""One module for each subcommand of `ldp`."""
