import subprocess
import sys

# In a process of its own, since only one with a single thread forks.
INTERRUPTED_AS_IT_FORKS = """
import os, signal
from ensemble.cluster.standby import standing_by

os.register_at_fork(before=lambda: signal.raise_signal(signal.SIGINT))
try:
    with standing_by(1):
        print("ran on")
except KeyboardInterrupt:
    print("interrupted")
"""


def test_an_interrupt_during_a_fork_is_not_lost():
    printed = subprocess.check_output([sys.executable, "-c", INTERRUPTED_AS_IT_FORKS], text=True)
    assert printed == "interrupted\n"
