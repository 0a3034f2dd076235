"""Runs the PTF tests on a switch of their own, in a network namespace that ends with them."""

import argparse
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.ports import CPU_PORT, DEVICE_ID, WIRED_PORTS
from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.compiler import require_current
from tailguard.forwarding.errors import PipelineError
from tailguard.lab.errors import BadRequestError
from tailguard.lab.programs.bmv2 import log_options
from tailguard.ptf_environment import SetupError, ptf_python

HERE = Path(__file__).resolve().parent
BMV2 = "simple_switch_grpc"
START_TIMEOUT_S = 60
DIES_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", help="a feature, FEATURE.Test, or a requirement id")
    parser.add_argument(
        "--target",
        choices=["bmv2", "embedded"],
        default=os.environ.get("TARGET") or ("bmv2" if shutil.which(BMV2) else "embedded"),
        help="default: $TARGET, else BMv2 where it is on PATH",
    )
    parser.add_argument(
        "--pipeline",
        type=Path,
        metavar="DIR",
        default=COMPILED_PIPELINE,
        help="a p4c build: tailguard.json and tailguard.p4info.txt",
    )
    parser.add_argument("--unshared", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.target not in ("bmv2", "embedded"):
        parser.error(f"TARGET is {arguments.target}; it must be bmv2 or embedded")
    if arguments.target == "bmv2" and not shutil.which(BMV2):
        parser.error(f"{BMV2} is not on PATH. Install BMv2, or use the embedded target")
    for name in ("tailguard.json", "tailguard.p4info.txt"):
        if not (arguments.pipeline / name).is_file():
            parser.error(f"{arguments.pipeline} has no {name}")
    require_current(arguments.pipeline)
    return arguments


def restart_in_new_namespace() -> None:
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    if subprocess.run(["unshare", "--net", *as_root, "true"]).returncode != 0:
        sys.exit("The PTF tests need a network namespace. Run them with sudo.")
    again = [sys.executable, __file__, "--unshared", *sys.argv[1:]]
    os.execvp("unshare", ["unshare", "--net", *as_root, *again])


def wire_ports() -> None:
    # The kernel would send router solicitations on every new interface.
    ipv6 = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
    if ipv6.exists():
        ipv6.write_text("1")
    commands = "link set lo up\n" + "".join(
        f"link add switch{port} mtu 2000 type veth peer name ptf{port} mtu 2000\n"
        f"link set switch{port} up\n"
        f"link set ptf{port} up\n"
        for port in WIRED_PORTS
    )
    subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)


def switch_command(target: str, address: str) -> list[str]:
    common = ["--device-id", str(DEVICE_ID)]
    for port in WIRED_PORTS:
        common += ["-i", f"{port}@switch{port}"]
    cpu_port = ["--cpu-port", str(CPU_PORT)]
    if target == "bmv2":
        common += log_options("ptf")
        return [BMV2, "--no-p4", *common, "--", "--grpc-server-addr", address, *cpu_port]
    return [sys.executable, "-m", "softswitch", "--p4runtime", address, *cpu_port, *common]


def is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


@contextmanager
def running_switch(target: str, scratch: Path) -> Iterator[str]:
    """Gives the switch's P4Runtime address. Shows its last words if it ends by itself."""
    path, log = scratch / "p4runtime.sock", scratch / "switch.log"
    command = [*DIES_WITH_PARENT, *switch_command(target, f"unix:{path}")]
    with log.open("w") as output:
        switch = subprocess.Popen(
            command, cwd=scratch, stdout=output, stderr=output, start_new_session=True
        )
    try:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not is_listening(path):
            if switch.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"The switch did not start:\n{log.read_text()}")
            time.sleep(0.02)
        yield f"unix:{path}"
        if switch.poll() is not None:
            sys.exit(f"The switch ended during the tests:\n{log.read_text()}")
    finally:
        switch.kill()
        switch.wait()


def run_ptf(address: str, pipeline: Path, tests: list[str], scratch: Path) -> int:
    python = ptf_python()
    command = [
        *(*DIES_WITH_PARENT, str(python), str(python.with_name("ptf"))),
        *("--test-dir", str(HERE / "features"), "--pypath", str(HERE)),
        *("--log-file", str(scratch / "ptf.log"), "--quiet"),
        *("--test-params", f"address={address!r};pipeline={str(pipeline)!r}"),
        *(f"--interface={port}@ptf{port}" for port in WIRED_PORTS),
        *tests,
    ]
    # gRPC would hand even a local connection to a proxy.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    return subprocess.run(command, env=environment).returncode


def main() -> int:
    arguments = parse_arguments()
    if not arguments.unshared:
        try:
            ptf_python()  # While there is still a network to install from.
        except SetupError as error:
            sys.exit(str(error))
        restart_in_new_namespace()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))
    wire_ports()
    print(f"PTF tests on the {arguments.target} switch", flush=True)
    with (
        tempfile.TemporaryDirectory(prefix="tailguard-ptf-") as scratch,
        running_switch(arguments.target, Path(scratch)) as address,
    ):
        return run_ptf(address, arguments.pipeline.resolve(), arguments.tests, Path(scratch))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BadRequestError, PipelineError) as error:
        sys.exit(str(error))
