"""One failure, from its detection to its restoration."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tailguard.network.failures import Failure
from tailguard.simulation.errors import NotSettledError
from tailguard.verification.baseline import Baseline
from tailguard.verification.forks import in_a_fork
from tailguard.verification.judge import Judge
from tailguard.verification.verdicts import Fault, Findings, Verdict

_FIRST_WAIT_US = 1_000_000
_NEVER_US = 120_000_000
"""After a network has settled. It is twice the longest wait between two tries to signal."""


class Trial:
    """It leaves the baseline's simulation changed, so it is for a fork to run."""

    def __init__(self, baseline: Baseline, failure: Failure) -> None:
        self._baseline = baseline
        self._simulation = baseline.simulation
        self._failure = failure
        self._judge = Judge(baseline, failure)
        self._faults: list[Fault] = []

    def run_local_repair(self) -> Findings:
        self._simulation.repair_locally(self._failure)
        self._judge.after_detection()
        return self._findings()

    def run(self) -> Findings:
        self.run_local_repair()
        with self._noting_unrest("with it in force"):
            self._simulation.settle()
            self._wait_while(self._judge.is_recovering, _NEVER_US)
        self._judge.after_convergence()
        if self._faults:
            return self._findings()

        rebooted = Findings([], [])
        if self._failure.nodes:
            rebooted = in_a_fork(self._return_rebooted, f"{self._failure} and its reboot")
        with self._noting_unrest("after its restoration"):
            self._restore()
            self._judge.after_restoration("after restoration")
            # Waiting for leaked labels to go takes long, and adds little to a broken flow.
            if not any(each.verdict is Verdict.BROKEN for each in self._judge.results.values()):
                self._check_labels()
        for result in rebooted.results:
            self._judge.keep(result)
        self._faults = self._faults or rebooted.faults
        return self._findings()

    def _findings(self) -> Findings:
        return Findings(list(self._judge.results.values()), self._faults)

    @contextmanager
    def _noting_unrest(self, when: str) -> Iterator[None]:
        try:
            yield
        except NotSettledError as error:
            what = f"{when}, the network never settles: it waits for {error.awaited[0]}"
            self._faults.append(Fault(self._failure.text, what))

    def _return_rebooted(self) -> Findings:
        routers = sorted(self._failure.nodes)
        when = f"after the reboot of {' and '.join(routers)}"
        with self._noting_unrest(when):
            for router in routers:
                self._simulation.reboot(router)
            self._restore()
            self._judge.after_restoration(when)
        return self._findings()

    def _restore(self) -> None:
        self._simulation.restore(self._failure)
        self._simulation.settle()
        # Where reversion is off, do what the operator would.
        if self._simulation.revert():
            self._simulation.settle()

    def _check_labels(self) -> None:
        """A service may rightly stay on a longer path, so only a count that grows twice leaks."""
        if (once := self._labels_above(self._baseline.labels)) is None:
            return
        self._simulation.fail(self._failure)
        self._simulation.settle()
        self._restore()
        if (twice := self._labels_above(once)) is not None:
            routers = ", ".join(name for name in twice if twice[name] > once[name])
            what = f"each time that it fails and is restored, labels are left behind at {routers}"
            self._faults.append(Fault(self._failure.text, what))

    def _labels_above(self, before: dict[str, int]) -> dict[str, int] | None:
        """The counts, if their sum is still higher when old labels have had time to go."""
        count, most = self._baseline.count_labels, sum(before.values())
        lasts = self._wait_while(lambda: sum(count().values()) > most, self._simulation.patience_us)
        return count() if lasts else None

    def _wait_while(self, condition: Callable[[], bool], limit_us: int) -> bool:
        """Returns whether it still holds."""
        waited = 0
        while condition():
            if waited >= limit_us:
                return True
            step = max(_FIRST_WAIT_US, waited // 2)
            self._simulation.run_for(step)
            waited += step
        return False
