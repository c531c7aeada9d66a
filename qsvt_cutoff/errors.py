"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """The request cannot be served as given. The message is one line and names the cause."""


class RunError(RuntimeError):
    """A run stopped for a reason outside the request, such as a failed job. It can be resumed."""


class OutOfTime(RunError):
    """A device's time is used up. The run reports what it has, and can be resumed."""
