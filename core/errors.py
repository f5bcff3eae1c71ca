"""The two ways a run ends early."""


class InputError(Exception):
    """A fault the user can mend. The message names the cause and the cure."""


class Cancelled(Exception):
    """The user stopped the run."""
