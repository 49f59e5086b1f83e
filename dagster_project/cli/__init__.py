"""The `mcwva` command. Modules import heavy packages inside the command that needs them."""
