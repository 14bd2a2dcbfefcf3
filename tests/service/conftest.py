import shutil
import socket
import subprocess

import pytest

from tests.servers import eventually, free_port


class DebianRedis:
    """The system's `redis-server`, set up as the manual asks."""

    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.start()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self._port), "--appendonly", "yes", "--appendfsync", "always"]
        self.process = subprocess.Popen(["redis-server", *options], cwd=self._folder, stdout=subprocess.DEVNULL)
        eventually(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", self._port)):
                return False
            probe.sendall(b"PING\r\n")
            return probe.recv(64).startswith(b"+PONG")


@pytest.fixture
def redis(tmp_path_factory):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    running = DebianRedis(tmp_path_factory.mktemp("redis"))
    yield running
    running.kill()


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"
