"""One module per command or group, listed in `app.cli.main`. Each imports heavy code only when run."""
