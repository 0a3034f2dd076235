"""python -m softswitch"""

import argparse
import sys

from softswitch.errors import SwitchError
from softswitch.server import serve


def _binding(text: str) -> tuple[int, str]:
    port, _, interface = text.partition("@")
    if not port.isdecimal() or not interface:
        raise argparse.ArgumentTypeError(f"{text!r} is not PORT@IFACE, as in 1@eth0")
    return int(port), interface


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m softswitch",
        description="A v1model switch. It forwards once a P4Runtime client gives it a pipeline.",
    )
    add = parser.add_argument
    add("--p4runtime", required=True, metavar="ADDRESS", help="unix:PATH or HOST:PORT")
    add("--cpu-port", type=int, default=510, metavar="PORT", help="for packet I/O (default 510)")
    add("--device-id", type=int, default=1, metavar="ID", help="default 1")
    add("-i", "--interface", type=_binding, action="append", default=[], metavar="PORT@IFACE")
    add("--priority-port", type=int, action="append", default=[], metavar="PORT", help="goes first")
    add("--realtime", action="store_true", help="forward at real-time priority, if permitted")
    options = parser.parse_args()
    interfaces = dict(options.interface)
    if len(interfaces) < len(options.interface):
        parser.error("a port has two interfaces")
    try:
        serve(
            options.p4runtime,
            interfaces,
            options.cpu_port,
            options.device_id,
            options.priority_port,
            options.realtime,
        )
    except SwitchError as error:
        sys.exit(f"softswitch: {error}")


if __name__ == "__main__":
    main()
