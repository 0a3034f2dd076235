"""What is wrong with a pipeline."""


class PipelineError(Exception):
    """A compiled pipeline is older than its source, or is not what the controller can program."""
