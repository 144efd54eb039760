"""Damaged parts, and a disk that fills up."""
import pathlib
import random
import resource
import shutil
import subprocess

import pytest


@pytest.fixture
def killed(toy, write, toy_study):
    """A study whose run was killed, and the part with its fits."""
    study = toy_study(200, sleep=0.02)
    with toy.start("run", write("s.json", study), "--threads", 1) as process:
        toy.wait_for_saved_fits("s.h5")
        process.kill()
    return study, min(pathlib.Path("s.h5.parts").glob("*.h5"))


def test_any_changed_byte_of_a_part_is_noticed_and_its_fits_are_redone(toy, killed):
    study, part = killed
    whole, saved = part.read_bytes(), toy.fits_done("s.h5")
    for place in random.Random(1).sample(range(len(whole)), 20):
        part.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1:])
        assert f"{part} is damaged" in toy("status", "s.h5").stderr
    assert toy.fits_done("s.h5") < saved
    assert f"{part} is damaged, so its fits are done again" in toy("run", "s.json", "--threads", 40).stderr
    assert toy.estimates("s.h5") == toy.undisturbed(study)
    assert len(list(pathlib.Path().glob("s.h5.*.damaged"))) == 1
    assert not pathlib.Path("s.h5.parts").exists()


def test_a_part_without_a_checksum_in_its_name_is_judged_by_its_content(toy, killed):
    saved = toy.fits_done("s.h5")
    part = killed[1].rename("s.h5.parts/0123456789abcdef-000001.h5")
    assert toy.fits_done("s.h5") == saved
    part.write_bytes(part.read_bytes()[:-100])
    assert f"{part} is damaged" in toy("export", "s.h5").stderr


def test_a_file_size_limit_is_a_clear_error(toy, write, toy_study):
    study = toy_study(2000, parameters=20)
    done = subprocess.run(toy.command(["run", write("s.json", study)]), capture_output=True, text=True,
                          preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)))
    assert done.returncode == 1 and "File too large; what was saved is safe" in done.stderr
    toy("run", "s.json")
    assert toy.estimates("s.h5") == toy.undisturbed(study)


@pytest.mark.parametrize("ranks, size", [(None, "1200k"), (3, "1200k"), (None, "2500k")])
def test_a_full_disk_is_a_clear_error_and_a_rerun_completes(toy, write, toy_study, ranks, size):
    """The smaller disk fills up with parts, and the larger when they are merged."""
    if subprocess.run(["unshare", "-rm", "mount", "-t", "tmpfs", "none", "."], capture_output=True).returncode != 0:
        pytest.skip("this user cannot mount a small disk")
    study = toy_study(1200, parameters=20, sleep=0.015)
    pathlib.Path("small").mkdir()
    script = f'mount -t tmpfs -o size={size} none small; "$@"; status=$?; cp -r small large; exit $status'
    command = toy.command(["run", write("s.json", study), "-o", "small/s.h5", "--threads", 2 if ranks else 6], ranks)
    done = subprocess.run([shutil.which("unshare"), "-rm", "sh", "-c", script, "sh", *command], capture_output=True,
                          text=True, stdin=subprocess.DEVNULL, timeout=120)
    assert done.returncode == 1 and "No space left on device; what was saved is safe" in done.stderr, done.stderr
    assert toy.fits_done("large/s.h5") > 0
    toy("run", "s.json", "-o", "large/s.h5", "--threads", 60)
    assert toy.estimates("large/s.h5") == toy.undisturbed(study)
