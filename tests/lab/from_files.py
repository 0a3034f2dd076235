"""A lab's supervisor, but each controller is `tailguard router --config`, with its own ticks."""

import os
import runpy
import signal

from lab.helpers import TAILGUARD
from tailguard.lab.programs.launch import Programs


def run_controller(programs, name):
    programs._topology.switches[name].enter()
    directory, stem = programs._directory, programs._topology.stems[name]
    command = [TAILGUARD, "router", "--config", f"{os.environ['NODE_FILES']}/{name}.yaml"]
    command += ["--p4runtime", directory.p4runtime(stem), "--control", directory.control(stem)]
    os.execv(TAILGUARD, command)


if __name__ == "__main__":
    Programs._run_controller = run_controller
    Programs._run_ticks = lambda programs: signal.pause()
    runpy.run_module("tailguard.lab.supervision.supervisor", run_name="__main__")
