#!/usr/bin/env python3
"""Race secret columns against ORQ and MP-SPDZ at sorting and arithmetic, from start to exit.

Usage: compare/columns.py [--peers FOLDER] [--runs N] [--trust "PROTOCOL SECURITY PARTIES"] [WORD ...]

Words pick the races whose names have one of them. The entries of a race take turns, each in a network
namespace of its own, so this needs root. Party 0 owns the first input and party 1 the second. Party 0
writes the whole result, which is checked after every run. `benches/support/workloads.rs` defines the
workloads. A peer that FOLDER lacks is left out. It holds these, built for the native processor:

  MP-SPDZ/    replicated-ring-party.x, keys for 3 parties, and a compiled program NAME-FORMAT for each
              workload, which reads `text` or `binary` input and writes binary output
  orq/sort    THREADS 1 BATCH quick|radix BITS ROWS FOLDER: the same on binary files, on its TCP transport
"""

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from race import Entry, seconds

ROOT = Path(__file__).resolve().parent.parent
THREE_PARTIES = "majority semi-honest 3"
# The unit in the last place of fixed point.
UNIT = 2.0**-16
FEATURES = 20

Numbers = Sequence[float]
# For some places of a result, the right value.
Answers = dict[int, float]


@dataclass
class Workload:
    name: str
    size: int
    # The inputs are integers of this many bits, or if it is zero, fixed point within `reach`.
    bits: int
    reach: int
    answers: Callable[[Numbers, Numbers], Answers]
    # How far a result may be off.
    tolerance: float = 0

    def inputs(self) -> list["array[float] | array[int]"]:
        draw = random.Random(0)
        if self.bits:
            most = 2 ** (self.bits - 2) - 1
            return [array("q", (draw.randint(-most, most) for _ in range(self.size))) for _ in "xy"]
        lengths = {"matrix": [self.size**2] * 2, "logistic": [self.size * FEATURES, 0]}
        most = int(self.reach / UNIT)
        x, y = (
            array("d", (draw.randint(-most, most) * UNIT for _ in range(length)))
            for length in lengths.get(self.name, [self.size] * 2)
        )
        if self.name == "logistic":
            y.extend(x[row] - x[row + 1] > draw.gauss(0, 0.3) for row in range(0, len(x), FEATURES))
        return [x, y]


def sorted_sums(x: Numbers, y: Numbers) -> Answers:
    return dict(enumerate(sorted(a + b for a, b in zip(x, y))))


def products(x: Numbers, y: Numbers) -> Answers:
    return dict(enumerate(a * b for a, b in zip(x, y)))


def comparisons(x: Numbers, y: Numbers) -> Answers:
    return dict(enumerate(a < b for a, b in zip(x, y)))


def dot(x: Numbers, y: Numbers) -> float:
    return sum(a * b for a, b in zip(x, y))


def matrix_product(x: Numbers, y: Numbers) -> Answers:
    side = round(len(x) ** 0.5)
    rows = [x[start : start + side] for start in range(0, len(x), side)]
    columns = [y[start::side] for start in range(side)]
    return dict(enumerate(dot(row, column) for row in rows for column in columns))


def logistic(x: Numbers, y: Numbers) -> Answers:
    rows = [x[start : start + FEATURES] for start in range(0, len(x), FEATURES)]
    weights = [0.0] * FEATURES
    for _ in range(10):
        errors = [min(max(dot(row, weights) + 0.5, 0), 1) - label for row, label in zip(rows, y)]
        weights = [weight - dot(errors, x[j::FEATURES]) / 8192 for j, weight in enumerate(weights)]
    return dict(enumerate(weights))


WORKLOADS = [
    Workload("sort32", 2**20, 32, 0, sorted_sums),
    Workload("sort64", 2**20, 64, 0, sorted_sums),
    Workload("products", 10**6, 0, 8, products, UNIT),
    Workload("comparisons", 10**6, 32, 0, comparisons),
    Workload("matrix", 256, 0, 1, matrix_product, UNIT),
    Workload("logistic", 10_000, 0, 1, logistic, 20 * UNIT),
]


def build() -> str:
    command = ["cargo", "bench", "--bench", "workload", "--no-run", "--message-format", "json"]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT, text=True).splitlines())
    built = (each for each in messages if each.get("executable"))
    return str(next(each["executable"] for each in built if each["target"]["name"] == "workload"))


def rivals(workload: Workload, form: str, folder: Path, peers: Path) -> list[Entry]:
    """The best peer at this workload."""
    if not workload.name.startswith("sort"):
        program = str(peers / "MP-SPDZ" / "replicated-ring-party.x")
        processes = [[program, "-p", str(party), f"{workload.name}-{form}"] for party in range(3)]
        return [Entry("MP-SPDZ", 0, processes, b"")]
    settings = {"STARTMPC_EXEC_MODE": "0", "STARTMPC_BASE_PORT": "7000", "STARTMPC_HOST_COUNT": "3"}
    ranks = [settings | {"STARTMPC_HOST_RANK": str(party)} for party in range(3)]
    # On two cores ORQ is fastest with its quicksort, one thread, and each vector in one batch.
    words = f"1 1 -1 quick {workload.bits} {workload.size}".split()
    return [Entry("ORQ", 0, [[str(peers / "orq" / "sort"), *words, str(folder)]] * 3, b"", ranks)]


def checked_seconds(entry: Entry, workload: Workload, folder: Path, answers: Answers) -> float:
    path = folder / "Binary-Output-P0-0"
    path.unlink(missing_ok=True)
    taken = seconds(entry)
    found = memoryview(path.read_bytes()).cast("q" if workload.bits else "d")
    if any(abs(found[place] - right) > workload.tolerance for place, right in answers.items()):
        sys.exit(f"{entry.name} has a wrong result for {workload.name}")
    return taken


def race(workload: Workload, ours: str, folder: Path, args: argparse.Namespace) -> None:
    inputs = workload.inputs()
    for party, numbers in enumerate(inputs):
        (folder / f"Input-Binary-P{party}-0").write_bytes(numbers.tobytes())
        lines = (f"{round(number, 6)}\n" for number in numbers)
        (folder / f"Input-P{party}-0").write_text("".join(lines))
    answers = workload.answers(*inputs)
    has_rivals = args.trust == THREE_PARTIES
    has_text = has_rivals and not workload.name.startswith("sort")
    for form in ["text", "binary"] if has_text else ["binary"]:
        words = [ours, workload.name, str(workload.size), str(folder), form, *args.trust.split()]
        entries = [Entry("gmw-run's library", 0, [words], b"rounds")]
        others = rivals(workload, form, folder, args.peers) if has_rivals else []
        entries += [entry for entry in others if Path(entry.processes[0][0]).exists()]
        turns = [
            [checked_seconds(entry, workload, folder, answers) for entry in entries]
            for _ in range(args.runs)
        ]
        times = [statistics.median(column) for column in zip(*turns)]
        for entry, taken in zip(entries, times):
            cells = [workload.name, form, entry.name, f"{taken:.3f} s", f"{taken / times[0]:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--peers", type=lambda path: Path(path).resolve(), default=Path("peers"))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--trust", default=THREE_PARTIES)
    args = parser.parse_intermixed_args()
    ours = build()
    print("| Race | Inputs | System | Median time | Ours is this many times as fast |")
    print("|---|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        # MP-SPDZ reads and writes only in its own folder.
        own_folder = args.peers / "MP-SPDZ" / "Player-Data"
        folder = own_folder if own_folder.is_dir() else Path(scratch)
        for workload in WORKLOADS:
            if not args.words or any(word in workload.name for word in args.words):
                race(workload, ours, folder, args)


if __name__ == "__main__":
    main()
