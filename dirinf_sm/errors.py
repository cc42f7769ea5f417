"""The package's exceptions."""


class DirinfError(Exception):
    """Base of every error this package raises on purpose.

    Each is also a ``ValueError`` or a ``TypeError``.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> try:
    ...     di.from_pvalues([0.2, 1.5])
    ... except di.DirinfError as error:
    ...     print(isinstance(error, ValueError))
    True
    """


class InputError(DirinfError, ValueError):
    """A value, table or fit that cannot give a trustworthy answer."""


class InputTypeError(DirinfError, TypeError):
    """An argument of the wrong kind."""


class DependenceError(DirinfError, ValueError):
    """A procedure was asked for on effects that break its assumption.

    The message gives the most correlated pair and a call that is valid.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_pvalues([0.01, 0.2], independent=False)
    >>> try:
    ...     di.dct(effects)
    ... except di.DependenceError as error:
    ...     print("infer(effects)" in str(error))
    True
    """


class NotEstimableError(InputError):
    """One subgroup's data cannot give its effect. ``reason`` is a few words for a table."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason
