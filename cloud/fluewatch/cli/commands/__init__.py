"""One module for each subcommand, holding a command of the same name."""
