"""The faults that a user can mend."""


class InputError(ValueError):
    """A fault in the user's input. The message names the file, the cause and the remedy."""


class StoreError(RuntimeError):
    """The data directory cannot be read or written. The message says how to recover."""
