import subprocess
import sys

import pytest
from helpers import PROJECT


@pytest.fixture(scope="session", params=["stored", pytest.param("fresh", marks=pytest.mark.root)])
def containers(request, tmp_path_factory):
    """A file that real ROOT wrote: the stored copy and, in the ROOT session, a new one."""
    if request.param == "stored":
        return PROJECT / "tests/io/containers.root"
    path = tmp_path_factory.mktemp("root") / "containers.root"
    subprocess.run([sys.executable, PROJECT / "tests/root/write_containers.py", path], check=True)
    return path
