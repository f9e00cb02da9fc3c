"""The `symq` command: arguments in, text out. Each command is a module with `configure(parser)` and `run(options)`."""
