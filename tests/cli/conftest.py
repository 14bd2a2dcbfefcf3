import pytest

from tests.servers import run_uptake


@pytest.fixture
def uptake(server):
    def run(*arguments, status=0):
        done = run_uptake(*arguments, UPTAKE_SERVER=server.address)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
