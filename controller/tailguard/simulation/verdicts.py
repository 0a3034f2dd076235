"""An earlier import path of `tailguard.verification`."""

from tailguard.verification import Fault, Result, Verdict, Verification

__all__ = ["Fault", "Result", "Verdict", "Verification"]
