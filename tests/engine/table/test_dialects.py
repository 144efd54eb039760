"""One table, saved in random ways, is read as the same numbers. A program as the method hands back what ildsim read."""
import csv
import datetime
import io
import pathlib
import random

import pytest

ITEMS = ["mood", "m\u00fcde", "calm, really"]
START = datetime.datetime(2024, 3, 13, 8)
ECHO = {"model": "command", "estimator": "json", "items": ITEMS}


def make_table(rng):
    """Rows of a person, minutes since the start, and the items. The first item is always there."""
    rows = []
    for person in ("Zo\u00eb", "007", "a;b", 'the "one"'):
        for minutes in sorted(rng.sample(range(40_000), rng.randint(2, 6))):
            rows.append((person, minutes, [round(rng.gauss(0, 30), 2) if k == 0 or rng.random() < 0.8 else None
                                           for k in range(len(ITEMS))]))
    return [("007", -5, [0.25, 1, 2])] + rows  # which settles the order of day and month, and the decimal mark


def time_columns(rng):
    """The columns' names, what the data block says of them, and how a time is written."""
    def zoned(time):
        hours, name = rng.choice([(1, " CET"), (2, " CEST"), (0, "Z"), (-5, "-05:00"), (5.5, " +0530")])
        return [(time + datetime.timedelta(hours=hours)).isoformat() + name]

    def unix(time):
        return [f"{time.replace(tzinfo=datetime.timezone.utc).timestamp():.0f}"]

    patterns = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M",
                "%d %b %Y %H:%M", "%Y%m%dT%H%M%SZ", "%a %b %d %Y %H:%M:%S GMT+0000 (UTC)", "%m/%d/%y %I:%M\u00a0%p"]
    return rng.choice([
        *((["time"], {}, lambda time, pattern=pattern: [time.strftime(pattern)]) for pattern in patterns),
        (["time"], {}, zoned),
        (["time"], {"time_format": "unix"}, unix),
        (["time"], {"time_format": "%Y%m%d%H%M"}, lambda time: [f"{time:%Y%m%d%H%M}"]),
        (["date", "clock"], {"time": ["date", "clock"]}, lambda time: [f"{time:%d-%m-%Y}", f"{time:%H:%M}"])])


def save(rows, rng):
    """The file's bytes, and its data block."""
    delimiter, end = rng.choice(",;\t "), rng.choice(["\n", "\r\n", "\r"])
    mark = rng.choice(".,")
    missing = rng.choice(["NA", "NaN", ".", "null", "#N/A", "*", "-999"] + ([""] if delimiter != " " else []))
    clock, block, spell = time_columns(rng)
    block = {**block, "time_unit": "minutes", "missing": [-999]}
    header = [rng.choice([name, name.title()]) for name in ["id", *clock]] + ["wave"] + ITEMS
    body = [[person, *spell(START + datetime.timedelta(minutes=minutes)), "1",
             *(missing if value is None else str(value).replace(".", mark) for value in items)]
            for person, minutes, items in rows]
    if rng.random() < 0.3:
        body.append(["test"] + ["?"] * (len(header) - 1))
        block["filter"] = {"wave": 1}
    body += rng.sample(body, rng.choice([0, 0, 2]))  # copies
    rng.shuffle(body)
    order = rng.sample(range(len(header)), len(header))
    header, *body = [[line[c] for c in order] for line in [header, *body]]
    extra = rng.choice(["none", "row names", "repeated column", "short rows"])
    if extra == "row names":
        body = [[str(i + 1), *line] for i, line in enumerate(body)]
    if extra == "repeated column":
        header, body = header + ["mood"], [line + ["5"] for line in body]
    while extra == "short rows" and any(line[-1] == "" for line in body):
        body = [line[:-1] if line[-1] == "" else line for line in body]

    text = io.StringIO()
    text.write(rng.choice(["", f"Export of my study{end}Made on 1 May, 2024{end}{end}"]))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=end,
                        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    for line in [header, *body]:
        writer.writerow(line)
        if rng.random() < 0.1:
            text.write(rng.choice(["", delimiter * 3]) + end)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])), block


@pytest.mark.parametrize("seed", range(150))
def test_a_table_reads_back_from_a_random_dialect(ildsim, write, seed):
    rng = random.Random(seed)
    rows = make_table(rng)
    content, block = save(rows, rng)
    pathlib.Path("d.txt").write_bytes(content)
    copy = pathlib.Path("read.csv").resolve()
    program = ["sh", "-c", 'cp "$0" "$1" && echo \'{"parameters": {"x": {"estimate": 1}}}\'', "{data}", str(copy)]
    ildsim("fit", write("m.json", {**ECHO, "command": program, "data": block}), "d.txt")

    epoch = (START - datetime.datetime(1970, 1, 1)).total_seconds() / 60
    with copy.open(encoding="utf-8") as file:
        read = [(row["id"], float(row["time"]) - epoch, [float(row[item]) if row[item] else None for item in ITEMS])
                for row in csv.DictReader(file)]
    assert sorted(read, key=lambda row: row[0]) == sorted(rows, key=lambda row: row[:2])


def test_a_model_file_from_notepad_is_read(ildsim, write, ouf_study):
    ildsim("simulate", write("s.json", ouf_study), "-o", "d.csv")
    text = '// M\u00fcde\r\n{"model": "ouf", "estimator": "ml",\r\n "factors": {"m\u00fcde": ["y1", "y2"]}}\r\n'
    fits = []
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"):
        pathlib.Path("m.json").write_bytes(text.encode(encoding))
        fits.append(ildsim.fit("m.json", "d.csv")["parameters"])
    assert "sigma[m\u00fcde]" in fits[0] and all(fit == fits[0] for fit in fits)


def test_a_file_with_copied_rows_gives_the_fit_of_the_clean_file(ildsim, write):
    rng = random.Random(1)
    lines = []
    for person in range(20):
        state = rng.gauss(0, 1)
        for time in range(30):
            state = 0.8 * state + rng.gauss(0, 0.6)
            lines.append(f"{person},{time},{state + rng.gauss(0, 0.8):.3f}")
    pathlib.Path("clean.csv").write_text("\n".join(["id,time,y", *lines]))
    pathlib.Path("copied.csv").write_text("\n".join(["id,time,y", *lines, *rng.sample(lines, 6)]))
    model = {"model": "ouf", "estimator": "ml", "factors": {"f": ["y"]}}
    clean, copied = (ildsim.fit(write("m.json", model), name) for name in ("clean.csv", "copied.csv"))
    assert copied["parameters"] == clean["parameters"]
    assert clean["parameters"]["var_e[y]"]["estimate"] == pytest.approx(0.64, abs=0.2)
    assert (clean["read"]["copies_dropped"], copied["read"]["copies_dropped"]) == (0, 6)
    assert "dropped 6 rows" in ildsim("fit", "m.json", "copied.csv").stderr

    kept = ildsim.fit(write("m.json", {**model, "data": {"copies": "keep"}}), "copied.csv")
    assert (kept["read"]["copies_dropped"], kept["data"]["occasions"]) == (0, 606)


def test_persons_with_too_few_answers_are_named(ildsim, write):
    rng = random.Random(1)
    lengths = {"Ann": 30, "Bo": 2, "Cy": 30, "007": 4}
    lines = [f"{person},{time},{rng.gauss(0, 1):.3f}" for person, length in lengths.items() for time in range(length)]
    pathlib.Path("d.csv").write_text("\n".join(["id,time,y", *lines]))
    write("m.json", {"model": "ouf", "estimator": "ml", "factors": {"f": ["y"]}, "data": {"min_occasions": 5}})
    read = ildsim.fit("m.json", "d.csv")["read"]
    assert (read["persons_left_out"], read["ids_left_out"]) == (2, ["Bo", "007"])
    assert "2 persons left out for too few answers (Bo, 007)" in ildsim("fit", "m.json", "d.csv").stdout
