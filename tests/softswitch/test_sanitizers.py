"""The switch's other tests, on a build with AddressSanitizer and UndefinedBehaviorSanitizer."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
# Through a shell, so that these flags come last. Optimised, the build would take a minute.
FLAGS = "-O0 -fsanitize=address,undefined -fno-sanitize-recover=all"
COMPILER = f"""sh -c 'LD_PRELOAD= exec cc "$@" {FLAGS}' cc"""
TESTS = [
    "test_hostile.py::test_a_mutant_that_is_accepted_builds_and_runs",
    "test_hostile.py::test_every_truncated_or_oversized_frame_leaves_whole_or_not_at_all",
    "test_language.py",
    "test_tables.py",
    "test_ports.py::test_a_frame_crosses_unchanged",
    "test_ports.py::test_jumbo_and_small_frames_keep_their_order",
    "test_ports.py::test_replicas_outnumber_a_batch",
]


@pytest.mark.timeout(300 * int(os.environ.get("FUZZ_SCALE", 1)))
def test_the_c_runs_clean(tmp_path):
    runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
    if not Path(runtime).is_absolute():
        pytest.skip("the C compiler has no libasan")
    environment = os.environ | {
        "CC": COMPILER,
        "XDG_CACHE_HOME": str(tmp_path),
        "LD_PRELOAD": runtime,
        "PYTHONMALLOC": "malloc",  # So that ASan knows where each frame ends.
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0",  # Python keeps much until exit.
    }
    command = [sys.executable, "-m", "pytest", "-qx", "--capture=sys", "-p", "no:cacheprovider"]
    command += ["--assert=plain", "-k", "not size_allows and not fit_to_fork", *TESTS]
    result = subprocess.run(command, cwd=HERE, env=environment, capture_output=True)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()[-5000:]
    libraries = [path.read_bytes() for path in tmp_path.glob("softswitch/*.so")]
    assert len(libraries) == 3
    assert all(b"__asan_report" in each and b"__ubsan_handle" in each for each in libraries)
