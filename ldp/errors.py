"""The refusals that a user can mend. Each message is one line: the cause, then the cure."""


class InputError(ValueError):
    """An option, a file or a record cannot be used."""


class BudgetError(RuntimeError):
    """Going on would spend more privacy than is allowed."""
