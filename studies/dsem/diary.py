"""Writes one diary study as an app would export it. It shares nothing with ildsim's generator.

Missed beeps have no row, and are likelier after a bad mood. Beeps come a little late, persons start on different
dates, and their stress differs in level and in spread, is skewed, and follows their mood. Some answers lack it.
"""
import datetime
import math
import random
import sys

PERSONS, DAYS, HOURS = 60, 10, range(8, 22, 2)


def person_rows(person: int) -> list[str]:
    mean, phi, b = random.gauss(5, 1), math.tanh(random.gauss(0.4, 0.15)), random.gauss(-0.3, 0.15)
    usual, spread = random.gauss(3, 0.7), math.exp(random.gauss(-0.2, 0.25))
    first_day = datetime.datetime(2025, 5, 1) + datetime.timedelta(days=random.randrange(60))
    level = b * usual / (1 - phi)
    rows, mood, excess, last_answer = [], level, 0.0, level
    for hour in range(-24 * 5, 24 * DAYS, 2):
        excess = 0.5 * excess - 0.1 * (mood - level) + spread * (random.gammavariate(4, 0.5) - 2)
        mood = phi * mood + b * (usual + excess) + 0.03 * (hour // 24 + 1) + random.gauss(0, 1)
        if hour < 0 or hour % 24 not in HOURS or random.random() < (0.32 if last_answer < level else 0.2):
            continue
        last_answer = mood
        stamp = first_day + datetime.timedelta(hours=hour, minutes=random.randrange(20))
        stress = "NA" if random.random() < 0.03 else f"{usual + excess:.3f}"
        rows.append(f"p{person},{stamp:%Y-%m-%d %H:%M},{mean + mood:.3f},{stress}")
    return rows


def main() -> None:
    random.seed(int(sys.argv[1]))
    rows = [row for person in range(PERSONS) for row in person_rows(person)]
    random.shuffle(rows)
    print("id,time,mood,stress", *rows, sep="\n")


if __name__ == "__main__":
    main()
