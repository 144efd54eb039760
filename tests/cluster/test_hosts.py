"""A study over several hosts without a shared file system."""
import json
import shutil
import subprocess

import h5py
import pytest


@pytest.fixture
def on_hosts(root):
    probe = ["unshare", "--net", "--mount", "ip", "link", "add", "v1", "type", "veth", "peer", "name", "v2"]
    if not shutil.which("ip") or subprocess.run(probe, capture_output=True).returncode != 0:
        pytest.skip("this needs iproute2 and the right to make network namespaces")

    def run(*command):
        done = subprocess.run([root / "tests/cluster/hosts.sh", *command], capture_output=True, text=True,
                              stdin=subprocess.DEVNULL, timeout=300)
        assert done.returncode == 0, done.stderr
        return done
    return run


def test_only_rank_0_needs_the_files(ildsim, write, ouf_study, on_hosts, tmp_path):
    study = str(tmp_path / write("s.json", {**ouf_study, "replicates": 200}))
    assert on_hosts("sh", "-c", f"test ! -e {study} || hostname").stdout == "host1\n"
    done = on_hosts(ildsim.path, "run", study, "-o", tmp_path / "hosts.h5", "--threads", "1")
    assert "4 ranks x 1 thread on 4 hosts" in done.stderr
    ildsim("run", study)
    assert ildsim.estimates("hosts.h5") == ildsim.estimates("s.h5")
    with h5py.File("hosts.h5") as file:
        assert json.loads(file.attrs["runs"])[0]["hosts"] == ["host1", "host2", "host3", "host4"]


def test_the_other_hosts_do_their_share(toy, write, toy_study, on_hosts):
    on_hosts(toy.path, "run", write("s.json", toy_study(20, sleep=0.5)), "--threads", "1", "--max-time", "12s")
    assert toy.fits_done("s.h5") == 40  # one host alone would need 20 s
