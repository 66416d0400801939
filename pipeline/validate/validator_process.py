"""A `Validator` in a second process, so that Great Expectations' slow import overlaps the reading of logs.

It is a plain subprocess, because `multiprocessing` would run the main script of the calling program again.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import ClassVar

from pipeline.lake.verdicts import CheckResult
from pipeline.validate.measures import Measures
from pipeline.workspace.settings import Quality


class ValidatorProcess(ExitStack):
    """The process answers one call. If it was not started, or it fails, the checks run in this process."""

    _used: ClassVar[bool] = False
    """A program that validates many times imports the library itself, rather than once for each call."""

    def __init__(self, quality: Quality) -> None:
        super().__init__()
        self._quality = quality
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        # The user's expectations may be classes that only this process has registered.
        if ValidatorProcess._used or self._quality.expectations or "great_expectations" in sys.modules:
            return
        ValidatorProcess._used = True
        with suppress(OSError):
            self._process = self.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Idle BLAS threads spin on a core.
                )
            )
            self.callback(self._process.kill)

    @property
    def started(self) -> bool:
        return self._process is not None

    def check_days(self, days: Sequence[Measures], history: Sequence[Measures]) -> list[list[CheckResult]]:
        process, self._process = self._process, None
        if process:
            answer, _ = process.communicate(pickle.dumps((self._quality, days)))
            if process.returncode == 0:
                return list(pickle.loads(answer))
        from pipeline.validate.validator import Validator

        return Validator(self._quality).check_days(days, history)


def _serve() -> None:
    gc.disable()  # The import makes millions of objects, which all live until the process ends.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Nothing that a library prints may mix with the answer.
    from pipeline.validate.validator import Validator

    quality, days = pickle.load(sys.stdin.buffer)
    with answer:
        pickle.dump(Validator(quality).check_days(days), answer)
    os._exit(0)  # A normal exit would free those objects one by one, while the caller waits.


if __name__ == "__main__":
    _serve()
