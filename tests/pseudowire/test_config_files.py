"""Pseudowires in a router's own file."""

import pytest

from tailguard import config_file
from tailguard.network.errors import NetworkFileError

S_PE = """\
version: 1
type: router
router_id: 10.255.0.1
placement: {aii: 65000:10.255.0.1}
pseudowires:
  switched:
    - name: PW
      segments: [{peer: 10.255.0.2, pw_id: 7}, {peer: 10.255.0.3, pw_id: 8}]
endpoint_protection:
  advertise:
    - pseudowire: PW
      segment: 1
      protector: 10.255.0.4
      context: 10.254.0.1
      fec: {ingress_pe: 10.255.0.3, primary_pe: 10.255.0.1, pw_id: 9}
"""


def test_each_segment_has_its_own_fec():
    (switched,) = config_file.parse(S_PE).pseudowires.switched
    assert [segment.pw_id for segment in switched.segments] == [7, 8]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (", pw_id: 7", "", "either a 'pw_id', or both"),
        ("pw_id: 7", "saii: 1:10.0.0.1:1", "either a 'pw_id', or both"),
        ("pw_id: 9", "pw_id: 9, taii: 1:10.0.0.1:1", "either a 'pw_id', or both"),
        ("pw_id: 7", "saii: 1:10.0.0.1:1, taii: 1:10.0.0.1:1", "both ends have the AII"),
        ("peer: 10.255.0.2, ", "", "has a PW ID but no peer"),
        ("peer: 10.255.0.3, pw_id: 8", "saii: 1:1.0.0.1:1, taii: 1:1.0.0.2:1", "only one segment"),
        ("peer: 10.255.0.2", "peer: 10.255.0.1", "is this router"),
        ("10.255.0.3, pw_id: 8", "10.255.0.2, pw_id: 7", "PW ID 7 with .* given to both"),
        ("pseudowire: PW", "pseudowire: WP", "WP"),
        ("segment: 1", "segment: 2", "PW has no segment 2"),
    ],
)
def test_what_could_not_be_signalled_is_refused(old, new, said):
    with pytest.raises(NetworkFileError, match=said):
        config_file.parse(S_PE.replace(old, new), "r.yaml")
