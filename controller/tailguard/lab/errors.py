"""What can go wrong with a lab. Each message says what to do next."""


class LabError(Exception):
    """The machine lacks something, or the lab could not start or is not there."""


class BadRequestError(LabError):
    """The lab is fine, but what was asked of it is not."""
