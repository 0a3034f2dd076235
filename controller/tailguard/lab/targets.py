"""The switches that a lab can run."""

import shutil
from enum import StrEnum

BMV2_COMMAND = "simple_switch_grpc"


class Target(StrEnum):
    EMBEDDED = "embedded"
    BMV2 = "bmv2"


def default_target() -> Target:
    return Target.BMV2 if shutil.which(BMV2_COMMAND) else Target.EMBEDDED
