"""SIGKILL at random moments. ILDSIM_KILLS sets how many; the default is 12."""
import os
import pathlib
import random
import signal
import time

from conftest import descendants_of, wait_until

KILLS = int(os.environ.get("ILDSIM_KILLS", 12))


def rank_of(pid):
    settings = pathlib.Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
    return next((int(s.split(b"=")[1]) for s in settings if s.startswith((b"PMIX_RANK=", b"PMI_RANK="))), None)


def test_kills_of_any_process_cost_a_few_seconds_each_and_change_no_estimate(toy, write, toy_study):
    study = toy_study(1200 * KILLS, sleep=[0.001, 0.02], parameters=5, log="log.txt")
    write("s.json", study)
    toy("run", "s.json", "--replicates", 1)
    chance = random.Random(7)
    longest_loss = 0
    for kill in range(KILLS):
        pathlib.Path("log.txt").write_text("")
        # Some runs stop by themselves, so that a kill may meet their last merge too.
        limit = ["--max-time", f"{chance.uniform(0.5, 6)}s"]
        process = toy.start("run", "s.json", "--threads", 2, *limit, ranks=3)
        wait_until(lambda: {0, 1, 2} <= {rank_of(pid) for pid in descendants_of(process.pid)})
        pid_of = {rank_of(pid): pid for pid in reversed(descendants_of(process.pid))}  # not a rank's child
        targets = [process.pid, pid_of[0], pid_of[1]]
        time.sleep(chance.uniform(0, float(limit[1][:-1]) + 0.1))
        killed_at = time.monotonic()
        os.kill(targets[kill % 3], signal.SIGKILL)
        process.wait(timeout=60)

        stored = {row["value"] for row in toy.rows("export", "s.h5", "--table", "metrics")}
        ended = [line.split() for line in pathlib.Path("log.txt").read_text().splitlines()]
        longest_loss = max([longest_loss] + [killed_at - float(at) for draw, at in ended if draw not in stored])
    print(f"{KILLS} kills; {len(stored)} fits stored; the oldest lost fit had ended {longest_loss:.2f} s before")
    assert len(stored) > 100 * KILLS
    assert longest_loss <= 5
    toy("run", "s.json", "--threads", 200)
    assert toy.estimates("s.h5") == toy.undisturbed(study)
    assert not list(pathlib.Path().glob("s.h5.*"))
