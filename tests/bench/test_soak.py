import subprocess
import sys

import pytest

from tests.toys import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="the harness is a subreaper")
def test_a_slice_of_the_soak():
    command = ["nohup", sys.executable, "-m", "bench.soak", "--faults", "30"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "30 faults: every check held" in done.stdout
