"""The commands that the manual names within a sentence or a table. Most install something or run for hours, so they are
taken only as far as their arguments. test_manual.py runs the commands that stand in blocks."""
import argparse
import re
import runpy
import shlex
import sys

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```.*?^```$", re.S | re.M)
SPANS = {span for page in PAGES for span in re.findall(r"`([^`\n]+)`", BLOCK.sub("", page.read_text()))}


def mentions(pattern):
    found = [match[1] for span in SPANS if (match := re.search(pattern, span))]
    assert found, pattern
    return sorted(set(found))


class Accepted(Exception):
    pass


@pytest.mark.parametrize("command", mentions(r"^(?:scripts/)?(benchmark_\w+\.py (?!--help).*)"))
def test_a_benchmark_takes_its_arguments(monkeypatch, command):
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse(parser)
        raise Accepted
    script, *words = shlex.split(command.replace(" --part NAME", ""))
    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    monkeypatch.setattr(sys, "argv", [script, *words])
    monkeypatch.syspath_prepend(ROOT / "scripts")
    with pytest.raises(Accepted):
        runpy.run_path(str(ROOT / "scripts" / script), run_name="__main__")


@pytest.mark.parametrize("command", mentions(r"(?:^| )ildsim ([a-z]+(?: .*)?)$"))
def test_the_program_has_the_command_and_its_options(ildsim, command):
    name, *words = command.split()
    usage = ildsim(name, "--help").stdout
    assert f" {name} " in usage.split("Usage:")[1].splitlines()[0]
    assert {word for word in words if word.startswith("-")} <= set(re.findall(r"-[\w-]+", usage))


def test_the_projects_files_are_where_it_says():
    paths = mentions(r"(?:^| )((?:examples|scripts|studies|tests)/[\w/.]+\.\w+)(?: |$)")
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_build_has_its_options():
    stated = "".join(path.read_text() for path in [ROOT / "CMakeLists.txt", *(ROOT / "cmake").glob("*.cmake")])
    assert set(mentions(r"-D(ILDSIM_\w+)")) <= set(re.findall(r"option\((\w+)", stated))


def test_its_debian_packages_are_those_that_the_scripts_build_with():
    listed, = mentions(r"^sudo apt-get install (\w.*)")
    installed = re.search(r"^build_packages=\((.*?)\)", (ROOT / "scripts/setup.sh").read_text(), re.S | re.M)[1]
    assert set(listed.split()) == set(installed.split()) - {"ccache", "libopenmpi-dev", "openmpi-bin"}
