"""What can stop a controller, or only interrupt it."""


class RouterError(Exception):
    """The controller cannot run. The message says why."""


class SwitchLostError(ConnectionError):
    """The switch is not there, or not ours, for now."""
