"""One failure, from its detection to its restoration."""

from collections.abc import Callable, Iterator, Sequence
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

    def run(self, returns_twice: bool) -> Findings:
        """A failed router returns rebooted and, with `returns_twice`, also as it was."""
        self.run_local_repair()
        with self._noting_unrest("with it in force"):
            self._simulation.settle()
            self._wait_while(self._judge.is_recovering, _NEVER_US)
        self._judge.after_convergence()
        if self._faults:
            return self._findings()

        if self._failure.nodes and returns_twice:
            as_it_was = in_a_fork(lambda: self._return(rebooted=False), self._failure.text)
            for result in as_it_was.results:
                self._judge.keep(result)
            self._faults = as_it_was.faults
        return self._findings() if self._faults else self._return(rebooted=True)

    def _findings(self) -> Findings:
        return Findings(list(self._judge.results.values()), self._faults)

    @contextmanager
    def _noting_unrest(self, when: str) -> Iterator[None]:
        try:
            yield
        except NotSettledError as error:
            what = f"{when}, the network never settles: it waits for {error.awaited[0]}"
            self._faults.append(Fault(self._failure.text, what))

    def _return(self, rebooted: bool) -> Findings:
        routers = sorted(self._failure.nodes) if rebooted else []
        when = f"after the reboot of {' and '.join(routers)}" if routers else "after restoration"
        with self._noting_unrest(when):
            self._restore(routers)
            self._judge.after_restoration(when)
            # Waiting for leaked labels to go takes long, and adds little to a broken flow.
            if not any(each.verdict is Verdict.BROKEN for each in self._judge.results.values()):
                self._check_labels(routers)
        return self._findings()

    def _restore(self, rebooted: Sequence[str]) -> None:
        for router in rebooted:
            self._simulation.reboot(router)
        self._simulation.restore(self._failure)
        self._simulation.settle()
        # Where reversion is off, do what the operator would.
        if self._simulation.revert():
            self._simulation.settle()

    def _check_labels(self, rebooted: Sequence[str]) -> None:
        """A service may rightly stay on a longer path, so only a count that grows twice leaks."""
        if (once := self._labels_above(self._baseline.labels)) is None:
            return
        self._simulation.fail(self._failure)
        self._simulation.settle()
        self._restore(rebooted)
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
