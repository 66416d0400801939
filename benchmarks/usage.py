"""What a command costs in time and memory."""

import os
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_gb: float
    """Resident memory of the process and all its children together."""


def usage_of(*command: str | Path) -> Usage:
    peak = 0
    ended = threading.Event()

    def watch(process: psutil.Process) -> None:
        nonlocal peak
        while not ended.wait(0.1):
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
                )

    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=output)
        threading.Thread(target=watch, args=(psutil.Process(child.pid),)).start()
        _, child.returncode, resources = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        ended.set()
        if child.returncode:
            output.seek(0)
            raise RuntimeError(output.read().decode())
    # Samples can miss a short peak; Linux's own figure cannot, but covers one process only.
    return Usage(seconds, max(peak, resources.ru_maxrss * 1024) / 1e9)
