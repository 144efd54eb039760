"""Every real file is fitted as it is, and what was read matches a count by Python's csv module."""
import csv

import pytest

FILES = {
    "bringmann2013_pone.0060188.s004.txt": (
        ",", {"id": "subjno", "day": "dayno", "beep": "beepno", "beeps_per_day": 16,
              "filter": {"st_period": 0, "beepno": {"not": None}}},
        ["pieker", "angstig_", "somber__"]),
    "covidaffect2020_mood.csv": (
        ";", {"id": "participant", "time": "answer_timestamp", "copies": "keep"}, ["valence", "arousal"]),
    "fried2022_clean_ema.csv": (",", {"id": "ID", "time": "Response"}, ["Q1", "Q2", "Q3"]),
    "kossakowski2017_ESMdata.txt": (
        "\t", {"id": None, "time": ["date", "resptime_s"]}, ["mood_relaxed", "mood_satisfi", "mood_cheerf"]),
    "rowland2020_data_affect.csv": (
        ",", {"id": "subjno", "day": "dayno", "beep": "beep", "beeps_per_day": 14}, ["emo1_m", "emo2_m", "emo3_m"]),
    "wright2017_sample3_ema.csv": (";", {"day": "day", "beep": "beep", "beeps_per_day": 30}, ["Sad", "Blue", "Lonely"])}


def test_the_list_has_every_file(data):
    assert {path.name for path in (data / "esm").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_a_real_file_is_fitted_and_counted(ildsim, write, data, name):
    delimiter, block, items = FILES[name]
    header, *lines = csv.reader((data / "esm" / name).read_text(encoding="latin-1").splitlines(), delimiter=delimiter)
    rows = [dict(zip(header, line[-len(header):])) for line in lines if line]  # without R's row names
    kept = [row for row in rows if "filter" not in block or (row["st_period"] == "0" and row["beepno"] != "NA")]
    answered = [row for row in kept if any(row[item].strip() not in ("", "NA") for item in items)]

    model = {"data": block, "model": "ouf", "estimator": "ml", "factors": {"f": items}}
    fit = ildsim.fit(write("m.json", model), data / "esm" / name)
    assert fit["status"] == "converged"
    persons = {row.get(block.get("id", "id")) for row in answered}
    assert fit["data"] == {"persons": len(persons), "occasions": len(answered)}
    assert [fit["read"][key] for key in ("rows", "rows_filtered_out", "rows_without_answers")] == [
        len(rows), len(rows) - len(kept), len(kept) - len(answered)]
    assert not any("data.missing" in warning for warning in fit["warnings"])
