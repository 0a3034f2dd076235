"""`tailguard verify`: every failure against every flow, judged without the routers' help."""

from tailguard.verification.campaign import verify
from tailguard.verification.verdicts import Fault, Result, Verdict, Verification

__all__ = ["Fault", "Result", "Verdict", "Verification", "verify"]
