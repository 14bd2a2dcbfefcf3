"""The clients as packages of their own."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.servers import Server, clean_environment

CLIENTS = Path(__file__).parents[2] / "clients"
ALONE = """
import sys
for name in ("numpy", "pyarrow", "pandas", "matplotlib", "msgspec", "click", "uptake_service", "uptake_kernels"):
    sys.modules[name] = None
import uptake
assert uptake.__file__.startswith(sys.argv[2])
with uptake.Client(sys.argv[1]) as client:
    series = {"time": [1, 2, 3, 4, 5], "value": [1, 3, 7, 13, 20]}
    print(client.fit(series, settings={"model": "bass"}).result().fit.model)
"""


def test_the_python_client_is_a_pure_wheel_that_needs_none_of_the_service(server, tmp_path):
    source = shutil.copytree(CLIENTS / "python", tmp_path / "source")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    (wheel,) = source.glob("dist/*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(installed := tmp_path / "installed")
    assert (installed / "uptake" / "py.typed").exists()
    command = [sys.executable, "-c", ALONE, server.address, installed]
    assert subprocess.check_output(command, text=True, env=clean_environment(PYTHONPATH=str(installed))) == "bass\n"


@pytest.mark.skipif(not shutil.which("npm"), reason="Node is not installed")
def test_the_typescript_client(data, tmp_path):
    token = "a-secret-for-typescript"
    (tokens := tmp_path / "tokens.toml").write_text(
        f'[[token]]\nname = "a"\nsecret = "{token}"\nrights = ["read", "write"]'
    )
    assert (CLIENTS / "typescript" / "dist").exists(), "run `make typescript` first"
    with Server(data, "--tokens", tokens) as server:
        environment = clean_environment(UPTAKE_SERVER=server.address, UPTAKE_TOKEN=token)
        ran = subprocess.run(
            ["npm", "test"], cwd=CLIENTS / "typescript", env=environment, capture_output=True, text=True
        )
    assert ran.returncode == 0, ran.stdout


def test_the_manuals_examples(data, tmp_path):
    manual = (CLIENTS.parent / "docs" / "api.md").read_text()
    with Server(data) as server:

        def example(language):
            return re.search(f"```{language}\n(.*?)```", manual, re.DOTALL)[1].replace(
                "localhost:50051", server.address
            )

        printed = subprocess.check_output([sys.executable, "-c", example("python")], text=True)
        assert re.fullmatch(r"revision 1: \d+ by 10\nrevision 2: \d+ by 11\n", printed)
        if shutil.which("npm"):
            (tmp_path / "node_modules" / "@uptake").mkdir(parents=True)
            (tmp_path / "node_modules" / "@uptake" / "client").symlink_to(CLIENTS / "typescript")
            (tmp_path / "example.mjs").write_text(example("typescript"))
            printed = subprocess.check_output(["node", "example.mjs"], cwd=tmp_path, text=True, timeout=60)
            assert re.fullmatch(r"revision 3: [\d.]+ by 12\n", printed)
