#!/usr/bin/env python3
"""Race gmw-run against other MPC systems on AES-128, from start to exit, and print a table.

Usage: compare/race.py CIRCUIT [--peers FOLDER] [--earlier BINARY] [--runs N] [WORD ...]

CIRCUIT is the public `aes_128.txt`. Words pick the races whose names have one of them. The entries
of a race take turns, each in a network namespace of its own, so this needs root. A peer that FOLDER
lacks is left out. It holds these, built for the native processor:

  MP-SPDZ/       the *-party.x programs, keys for 5 parties, and compiled programs `aes_n-1`,
                 `aes_n-1000` and `aes_n-4000` that encrypt so many blocks and print the last
  hpmpc/         aesbig-P0 to P2: protocol 5 (Trio) on its own AES, 4,000 x 256 blocks
  emp03/         ag2pc_triple PARTY PORT; agmpc5 PARTY PORT TRIPLES; yao PARTY PORT BLOCKS CIRCUIT
"""

import argparse
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

OURS = Path(__file__).resolve().parent.parent / "target" / "release" / "gmw-run"
GATES = 6400
# NIST SP 800-38A, F.1.1.
KEY, BLOCK = "0x2b7e151628aed2a6abf7158809cf4f3c", "0x6bc1bee22e409f96e93d7e117393172a"
CIPHERTEXT = b"3ad77bb40d7a3660a89ecaf32466ef97"
PATIENCE = 120
TIMED_OUT = 124


@dataclass
class Entry:
    name: str
    gates: int
    processes: list[list[str]]
    # What one of them prints if all went well.
    sign: bytes = CIPHERTEXT
    # More environment variables for each of them.
    variables: list[dict[str, str]] | None = None


def races(circuit: Path, peers: Path) -> Iterator[tuple[str, list[Entry]]]:
    def ours(parties: int, blocks: int, flags: str = "") -> Entry:
        words = f"--parties {parties} --batch {blocks} --input 0={KEY} --input 1={BLOCK} {flags}"
        return Entry("gmw-run", GATES * blocks, [[str(OURS), "--circuit", str(circuit), *words.split()]])

    def gmw(parties: int, blocks: int, flags: str) -> list[Entry]:
        return [ours(parties, blocks), spdz("semi-bin", parties, blocks, flags)]

    def peer(name: str, gates: int, line: str, parties: range, sign: bytes) -> Entry:
        words = [shlex.split(line.replace("PARTY", str(party))) for party in parties]
        return Entry(name, gates, [[str(peers / first), *rest] for first, *rest in words], sign)

    def spdz(name: str, parties: int, blocks: int, flags: str = "") -> Entry:
        line = f"MP-SPDZ/{name}-party.x -p PARTY {flags} aes_n-{blocks}"
        return peer(f"MP-SPDZ {name}", GATES * blocks, line, range(parties), CIPHERTEXT)

    majority, malicious = "--protocol majority", "--security malicious"
    yield "gmw, 2 parties", gmw(2, 4000, "-N 2 -o use_kos")
    yield "gmw, 5 parties", gmw(5, 1000, "-N 5 -o use_kos")
    yield "gmw, 5 parties, one block", gmw(5, 1, "-N 5 -b 100")
    yield "majority, 3 parties", [
        ours(3, 400_000, majority),
        peer("hpmpc Trio", 5280 * 256 * 4000, "hpmpc/aesbig-PPARTY", range(3), b"chrono"),
        spdz("replicated-bin", 3, 4000),
    ]
    yield "majority, 5 parties", [ours(5, 40_000, majority), spdz("ccd", 5, 1000, "-N 5")]
    yield "majority, 3 parties, malicious", [
        ours(3, 40_000, f"{majority} {malicious}"),
        spdz("malicious-rep-bin", 3, 4000),
    ]
    yield "gmw, 2 parties, malicious", [
        ours(2, 1000, malicious),
        peer("emp-ag2pc, triples alone", 2**20, "emp03/ag2pc_triple PARTY 7000", range(1, 3), b""),
    ]
    yield "gmw, 5 parties, malicious", [
        ours(5, 200, malicious),
        peer("emp-agmpc, triples alone", 10**5, "emp03/agmpc5 PARTY 7000 100000", range(1, 6), b"triples"),
    ]
    half_gates = f"emp03/yao PARTY 7000 4000 {shlex.quote(str(circuit))}"
    yield "garbled, 2 parties", [
        ours(2, 4000, "--protocol garbled"),
        spdz("yao", 2, 4000),
        peer("emp-tool, no OT", GATES * 4000, half_gates, range(1, 3), b"blocks"),
    ]
    yield "garbled, 2 parties, malicious", [ours(2, 200, f"--protocol garbled {malicious}")]


def seconds(entry: Entry, retries: int = 2) -> float:
    """One run, in a namespace that a sleeping process holds open."""
    setup = "ip link set lo up && echo && exec sleep infinity"
    holder = subprocess.Popen(["unshare", "--net", "sh", "-c", setup], stdout=subprocess.PIPE)
    running: list[subprocess.Popen[bytes]] = []
    try:
        if not (holder.stdout and holder.stdout.readline()):
            sys.exit("cannot make a network namespace")
        with tempfile.TemporaryFile("ab+") as log:
            start = time.perf_counter()
            for place, words in enumerate(entry.processes):
                command = ["nsenter", f"--net=/proc/{holder.pid}/ns/net", "timeout", str(PATIENCE), *words]
                folder = Path(words[0]).parent
                variables = os.environ | (entry.variables[place] if entry.variables else {})
                running.append(subprocess.Popen(command, cwd=folder, env=variables, stdout=log, stderr=log))
            codes = [process.wait() for process in running]
            elapsed = time.perf_counter() - start
            # emp-agmpc sometimes hangs. A hang of ours is never excused.
            if TIMED_OUT in codes and retries and not entry.name.startswith("gmw-run"):
                print(f"{entry.name} hung, and runs again", file=sys.stderr)
                return seconds(entry, retries - 1)
            log.seek(0)
            if any(codes) or entry.sign not in log.read():
                sys.exit(f"{entry.name} failed, with exit codes {codes}")
            return elapsed
    finally:
        for process in [*running, holder]:
            process.terminate()
            process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("circuit", type=Path)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--peers", type=Path, default=Path("peers"))
    parser.add_argument("--earlier", type=lambda path: Path(path).resolve())
    parser.add_argument("--runs", type=int, default=5)
    args = parser.parse_intermixed_args()
    print("| Race | System | Median time | AND gates/s | Ours is this many times as fast |")
    print("|---|---|--:|--:|--:|")
    for race, entries in races(args.circuit.resolve(), args.peers.resolve()):
        if args.words and not any(word in race for word in args.words):
            continue
        if args.earlier:
            words = [str(args.earlier), *entries[0].processes[0][1:]]
            entries.insert(1, Entry("gmw-run, earlier", entries[0].gates, [words]))
        entries = [entries[0], *(entry for entry in entries[1:] if Path(entry.processes[0][0]).exists())]
        turns = [[seconds(entry) for entry in entries] for _ in range(args.runs)]
        times = [statistics.median(column) for column in zip(*turns)]
        for entry, taken in zip(entries, times):
            rate = entry.gates / taken
            lead = entries[0].gates / times[0] / rate
            print(f"| {race} | {entry.name} | {taken:.3f} s | {rate / 1e6:.4g} M | {lead:.2f} |", flush=True)


if __name__ == "__main__":
    main()
