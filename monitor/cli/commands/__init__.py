"""The `varmon` subcommands, with one file for each."""
