"""The JSON Schemas accept what the program does, and know its keys."""
import json
import re

import jsonschema
import pytest
from conftest import ROOT

try:
    import referencing
except ImportError:  # before jsonschema 4.18
    referencing = None

FILES = [*(ROOT / "studies").rglob("*.json"), ROOT / "examples/tutorial/power.json"]


def complaints(kind, value):
    path = ROOT / f"schema/{kind}.schema.json"
    schema = json.loads(path.read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    if referencing:
        study = referencing.Resource.from_contents(json.loads(path.with_name("study.schema.json").read_text()))
        others = {"registry": referencing.Registry().with_resource("study.schema.json", study)}
    else:
        others = {"resolver": jsonschema.RefResolver(path.as_uri(), schema)}
    validator = jsonschema.Draft202012Validator(schema, **others)
    return [error.message for error in validator.iter_errors(value)]


def read(path):
    return json.loads(re.sub(r"(^| )//.*", "", path.read_text(), flags=re.M))


def test_every_file_that_is_shipped_is_valid():
    assert len(FILES) > 20
    for path in FILES:
        assert complaints("study", read(path)) == [], path
    assert complaints("model", read(ROOT / "examples/tutorial/model.json")) == []


@pytest.mark.parametrize("place, key, value", [
    ([], "replicate", 5), ([], "replicates", "many"), (["generate"], "people", 5),
    (["generate", "schedule"], "kind", "weekly"), (["generate", "missing"], "items", 5),
    (["methods", "two"], "start", 2), (["methods", "two"], "starts", 0.5)])
def test_a_mistake_is_one_for_both(ildsim, write, ouf_study, place, key, value):
    ouf_study["$schema"] = "study.schema.json"
    assert complaints("study", ouf_study) == []
    ildsim("plan", write("s.json", ouf_study), "--no-pilot")
    block = ouf_study
    for step in place:
        block = block[step]
    block[key] = value
    assert complaints("study", ouf_study)
    ildsim.refuses("plan", write("s.json", ouf_study), "--no-pilot", saying="/".join(["", *place, key]))


def test_the_schema_names_every_key_that_the_source_allows():
    """But for those of a truth, of a program's output, and of what ildsim fills in itself."""
    schema = (ROOT / "schema/study.schema.json").read_text()
    skipped = ("results.cpp", "row_filter.cpp", "true_states.cpp")
    sources = [path for folder in ("engine", "models") for path in (ROOT / folder).rglob("*pp")
               if path.name not in skipped]
    lists = r"(?:(?<!truth\.)(?<!files->)allow\(|allowing\(|keys\(\) \{\s*return |keys = |keys.end\(\), )\s*\{(.*?)\}"
    keys = {key for path in sources for found in re.findall(lists, path.read_text(), re.S)
            for key in re.findall(r'"(\w+)"', found)}
    assert len(keys) > 80
    assert {key for key in keys if f'"{key}": ' not in schema} == {"files", "digest", "hours_per_unit"}
