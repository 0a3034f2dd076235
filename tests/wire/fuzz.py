"""Coverage-guided fuzzing of the decoders, with the properties of test_mutations.py.

pip install atheris
PYTHONPATH=tests python -m wire.fuzz ldp|rsvp|bgp|bfd|ospf|lsa|file -max_total_time=60
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tailguard"]):
    from tailguard.wire.errors import CaptureError
    from wire.frames import described
    from wire.test_mutations import CODECS, FILES, check_message


def fuzz_file(data):
    with suppress(CaptureError):
        json.dumps(described(data), allow_nan=False)


def main(name, *options):
    if name == "file":
        seeds, test_one = FILES, fuzz_file
    else:
        seeds, enclose, decode, frame = CODECS[name]

        def test_one(data):
            check_message(enclose(data), decode, frame)

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], corpus, "-max_len=1024", "-timeout=10", *options], test_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
