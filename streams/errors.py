"""The one exception that means "the user's input is at fault"."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy. It is a kind of ValueError.

    Source
    ------
    fracmon's own. The commands print its message, and exit with status 2.

    Examples
    --------
    >>> import fracmon
    >>> try:
    ...     fracmon.read("absent.edf")
    ... except fracmon.InputError as error:
    ...     print("absent.edf" in str(error))
    True
    """
