"""The commands of docs/tutorial.md, as they stand there."""
import os
import pathlib
import re
import subprocess


def test_the_tutorial_leads_to_a_sample_size_and_its_reports(ildsim, root):
    for folder in ("examples", "scripts"):
        pathlib.Path(folder).symlink_to(root / folder)
    pathlib.Path("build").mkdir()
    pathlib.Path("build/ildsim").symlink_to(ildsim.path)
    text = (root / "docs/tutorial.md").read_text()
    commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
    printed = subprocess.check_output(["bash", "-ec", commands], text=True,
                                      env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"})

    answer = r"(\d+) +ml +found +(\d+) +(\d+) +(\d+)"
    found, shown = re.findall(answer, printed), re.findall(answer, text)
    assert len(found) == len(shown) == 2
    for (beeps, _, lower, upper), (shown_beeps, _, shown_lower, shown_upper) in zip(found, shown):
        # The fit's last digits, and so the study's random numbers, vary with the processor.
        assert beeps == shown_beeps and int(lower) < 1.1 * int(shown_upper) and int(shown_lower) < 1.1 * int(upper)
    assert all(pathlib.Path("build/tutorial", name).stat().st_size > 10000 for name in ("fit.html", "power.html"))
