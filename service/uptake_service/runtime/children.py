"""Child processes that are restarted when they die, and that cannot outlive their parent."""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

# The parent holds this shell's input open, so `read` returns only when the parent has died, however it died.
WATCHDOG = 'read -r _; kill -9 "$1"; [ -z "$2" ] || rm -rf -- "$2"'
WORKER = (sys.executable, "-P", "-m", "uptake_service.cli.main", "worker")

log = logging.getLogger(__name__)


class Child:
    def __init__(self, name: str, command: Sequence[str], *, litter: Path | None = None, **options: Any) -> None:
        """`litter` is a temporary folder to remove if the parent dies. `options` are those of `Popen`."""
        self._name, self._command, self._litter, self._options = name, command, litter, options
        self._lock = threading.Lock()
        self._is_wanted = True
        self._spawn()

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def keep_alive(self) -> None:
        threading.Thread(target=self._supervise, name=f"{self._name} supervisor", daemon=True).start()

    def terminate(self) -> None:
        with self._lock:
            self._is_wanted = False
            self._process.terminate()

    def wait(self, timeout: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout)
        return self._process.returncode is not None

    def kill(self) -> None:
        with self._lock:
            self._is_wanted = False
            self._process.kill()
            self._dismiss_watchdog()
        self._process.wait()

    def _spawn(self) -> None:
        # In sessions of their own, a terminal's Ctrl-C reaches only the parent, which stops them in order.
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, start_new_session=True, **self._options
        )
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", WATCHDOG, "uptake-watchdog", str(self._process.pid), str(self._litter or "")],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def _dismiss_watchdog(self) -> None:
        self._watchdog.kill()
        self._watchdog.wait()
        if self._watchdog.stdin:
            self._watchdog.stdin.close()

    def _supervise(self) -> None:
        while True:
            began = time.monotonic()
            status = self._process.wait()
            with self._lock:
                if not self._is_wanted:
                    return
                self._dismiss_watchdog()
            log.warning("a child process died, and will be restarted", extra={"child": self._name, "status": status})
            time.sleep(max(0.0, began + 1 - time.monotonic()))  # At most once a second.
            with self._lock:
                if not self._is_wanted:
                    return
                self._spawn()
