"""What this machine has and lacks for a lab, and what to do about it."""

import os
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tailguard.lab.directory import RUN_ROOT
from tailguard.lab.errors import LabError
from tailguard.lab.programs.bmv2 import has_logging
from tailguard.lab.system.processes import TICK_PRIORITY, realtime_priority
from tailguard.lab.targets import BMV2_COMMAND, Target

FRR_DAEMONS = Path("/usr/lib/frr")

_BMV2_PAGE = "https://github.com/p4lang/behavioral-model"
_P4C_PAGE = "https://github.com/p4lang/p4c"
_LEAST_ROOM = 32 << 10


@dataclass(frozen=True)
class Finding:
    item: str
    present: bool
    needed_for: str
    remedy: str


def root() -> Finding:
    remedy = "Run the command with sudo, or use `tailguard simulate`, which needs no root."
    return Finding("root", os.geteuid() == 0, "the lab", remedy)


def mnexec() -> Finding:
    return _command("mnexec", "the lab", "Install Mininet: sudo apt install mininet")


def namespaces() -> Finding:
    trial = ["mnexec", "-n", "true"]
    present = mnexec().present and subprocess.run(trial, capture_output=True).returncode == 0
    remedy = "Be root, with mnexec installed. Start a container with --privileged."
    return Finding("network namespaces", present, "the lab", remedy)


def tun() -> Finding:
    remedy = "Load the module (sudo modprobe tun), or give the container /dev/net/tun."
    return Finding("/dev/net/tun", Path("/dev/net/tun").exists(), "the lab", remedy)


def room() -> Finding:
    folder = RUN_ROOT if RUN_ROOT.exists() else RUN_ROOT.parent
    disk = os.statvfs(folder)
    # A tmpfs without a limit gives its size as 0.
    has_bytes = disk.f_bfree * disk.f_frsize >= _LEAST_ROOM or not disk.f_blocks
    present = has_bytes and (disk.f_ffree > 1 or not disk.f_files)
    remedy = "It is full: delete something there, or make it larger."
    return Finding(f"room in {RUN_ROOT.parent}", present, "the lab", remedy)


def compiler() -> Finding:
    present = shutil.which((os.environ.get("CC") or "cc").split()[0]) is not None
    remedy = "Install one: sudo apt install gcc libc6-dev"
    return Finding("a C compiler", present, "the embedded switch", remedy)


def bmv2() -> Finding:
    remedy = f"Use --target embedded, or install BMv2: {_BMV2_PAGE}"
    return _command(BMV2_COMMAND, "--target bmv2", remedy)


def fast_bmv2() -> Finding:
    remedy = (
        "This BMv2 has logging compiled in, and so forwards about a third as fast even with its "
        "log off. Build it with: ./configure --disable-logging-macros --disable-elogger"
    )
    return Finding("BMv2 without logging", not has_logging(), "BMv2's full speed", remedy)


def frr() -> Finding:
    present = (FRR_DAEMONS / "zebra").exists()
    return Finding("FRR", present, "external: frr", "Install it: sudo apt install frr")


def realtime() -> Finding:
    remedy = "Be root. Start a container with --cap-add SYS_NICE, or use longer BFD timers."
    with realtime_priority(TICK_PRIORITY) as allowed:
        return Finding("real-time priority", allowed, "short timers on a busy machine", remedy)


def _command(name: str, needed_for: str, remedy: str) -> Finding:
    return Finding(name, shutil.which(name) is not None, needed_for, remedy)


def _requirements(target: Target) -> list[Callable[[], Finding]]:
    return [root, mnexec, namespaces, tun, room, bmv2 if target is Target.BMV2 else compiler]


def require(*checks: Callable[[], Finding]) -> None:
    for check in checks:
        if not (finding := check()).present:
            raise LabError(f"This needs {finding.item}. {finding.remedy}")


def require_lab(target: Target) -> None:
    require(*_requirements(target))


def survey() -> list[Finding]:
    return [
        *(check() for check in _requirements(Target.EMBEDDED)),
        realtime(),
        bmv2(),
        *([fast_bmv2()] if bmv2().present else []),
        _command("p4c-bm2-ss", "changing the P4 program", f"Install p4c: {_P4C_PAGE}"),
        frr(),
        _command("ping", "pings between hosts", "sudo apt install iputils-ping"),
        _command("tshark", "reading captures", "sudo apt install tshark"),
    ]
