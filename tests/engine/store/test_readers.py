"""Reading results while a run, perhaps on another host, merges and removes their parts."""
import os
import pathlib
import shlex
import shutil

import pytest


@pytest.mark.skipif(not os.environ.get("STALE_FILES"), reason="this needs LD_PRELOAD")
@pytest.mark.parametrize("checksums", [True, False])
def test_a_part_that_another_host_removes_is_no_damage(toy, write, toy_study, checksums):
    with toy.start("run", write("s.json", toy_study(2000, sleep=0.005, parameters=40)), "-o", "kept/s.h5",
                   "--threads", 2) as process:
        toy.wait_for_saved_fits("kept/s.h5")
        process.kill()
    for number, part in enumerate([] if checksums else pathlib.Path("kept/s.h5.parts").glob("*.h5")):
        part.rename(part.with_name(f"{number}.h5"))
    toy("merge", "kept/s.h5", "-o", "whole.h5")
    expected = toy.estimates("whole.h5")
    finish = shlex.join(["sh", "-c", "cp whole.h5 new && mv new now/s.h5 && rm -r now/s.h5.parts"])
    at = 1
    while True:  # at moments from the first read to the last
        shutil.rmtree("now", ignore_errors=True)
        shutil.copytree("kept", "now")
        done = toy("export", "now/s.h5", env={"LD_PRELOAD": os.environ["STALE_FILES"], "STALE_AT": str(at),
                                              "STALE_COMMAND": finish})
        assert done.stdout == expected and done.stderr == ""
        if pathlib.Path("now/s.h5.parts").exists():
            break
        at += 1 + at // 8
    assert at > 100


def test_readers_see_every_saved_fit_while_runs_come_and_go(toy, write, toy_study):
    toy("run", write("s.json", toy_study(1)))
    counts = [2]
    for replicates in range(2, 30):
        with toy.start("run", "s.json", "--replicates", replicates) as process:
            while process.poll() is None:
                counts.append(len(toy.rows("export", "s.h5")) if len(counts) % 2 else toy.fits_done("s.h5"))
        assert process.returncode == 0
    assert counts == sorted(counts) and len(counts) > 28
