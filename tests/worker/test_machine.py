import subprocess
import sys
from pathlib import Path

import pytest

GROUP = Path("/proc/self/autogroup")
YIELDS = "from worker import machine; machine.let_pages_come_first()"


@pytest.mark.skipif(not GROUP.exists(), reason="this system has no autogroups")
@pytest.mark.parametrize(("command", "niceness"), [("exec ", "6"), ("", "0")], ids=["its own", "a shell's"])
def test_a_worker_lowers_the_priority_of_no_session_but_its_own(command, niceness):
    script = f'{command}"$0" -c "$1; print(open(\'{GROUP}\').read())"; exit'
    shown = subprocess.check_output(["sh", "-c", script, sys.executable, YIELDS], start_new_session=True, text=True)
    assert shown.split()[-1] == niceness
