#!/usr/bin/env python3
"""Write the made-up tables of the worked examples. The same seed gives the same files."""

import csv
import random
from collections.abc import Iterable, Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
GRADES = {"junior": (38_000, 45), "senior": (56_000, 38), "lead": (74_000, 14), "director": (120_000, 3)}


def write(name: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with open(HERE / name, "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([headings, *rows])


def main() -> None:
    draw = random.Random(1)
    for employer in "abcdefgh":
        grades = draw.choices(list(GRADES), [share for _, share in GRADES.values()], k=draw.randint(12, 24))
        staff = [(n, grade, f"{GRADES[grade][0] * draw.uniform(0.85, 1.2):.2f}") for n, grade in enumerate(grades, 1)]
        write(f"pay-survey/{employer}.csv", ["employee", "grade", "salary"], staff)

    people = [f"customer{number}@example.org" for number in range(120)]
    sales = [(draw.choice(people[:80]), f"{draw.uniform(4, 180):.2f}") for _ in range(90)]
    write("conversions/sales.csv", ["email", "spend"], sales)
    clicks = [(email, draw.choice(["search", "video"])) for email in draw.sample(people[20:], 60)]
    write("conversions/clicks.csv", ["email", "channel"], clicks)

    reserves = [100 * draw.randint(5, 90) for _ in range(6)]
    write("auction/seller.csv", ["lot", "reserve"], enumerate(reserves, 1))
    for bidder in ["north", "south", "west"]:
        bids = [round(reserve * draw.uniform(0.6, 1.3)) for reserve in reserves]
        write(f"auction/{bidder}.csv", ["lot", f"{bidder} bid"], enumerate(bids, 1))


if __name__ == "__main__":
    main()
