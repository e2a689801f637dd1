"""Real processes on loopback, for tests and benchmarks."""

import itertools
import random
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

FOREWARN = str(Path(sys.executable).with_name("forewarn"))


# Below the ports that the system gives to connections, one of which might take it first.
_PORTS = itertools.count(random.SystemRandom().randrange(20_000))


def free_port():
    while True:
        port = 12_000 + next(_PORTS) % 20_000
        with socket.socket() as listener, suppress(OSError):
            listener.bind(("127.0.0.1", port))
            return port


def wait_for(condition, what, timeout=120):
    """Poll until `condition` gives something true, and return it. A refused connection is false."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            if result := condition():
                return result
        except OSError:
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.1)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(command, log, **options):
    """A process that writes to the file `log` and is gone after the block."""
    with Path(log).open("ab") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def forewarn(*arguments, **options):
    """Run the command to its end."""
    command = [FOREWARN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
