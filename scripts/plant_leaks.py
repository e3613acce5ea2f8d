#!/usr/bin/env python3
"""Plant leaks that leave every result right, and report which of them fail a test.

Usage: scripts/plant_leaks.py [WORD ...]    (only the leaks whose names have one of the words)

The leaks of `leaks.toml` go into a copy of the source under `target/leaks`, each behind a switch,
so that one build serves all. The exit code is 1 if any leak passes every test.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypedDict

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "target" / "leaks" / "source"
TARGETS = ["--lib", "--test", "privacy", "--test", "gmw", "--test", "protocols"]
TARGETS += ["--test", "engines"]
SWITCH = """
/// Whether this leak is the one in force.
fn planted(number: usize) -> bool {
    static CHOSEN: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("LEAK").ok()?.parse().ok());
    *CHOSEN == Some(number)
}
"""

# A test's binary and name.
Test = tuple[str, str]


class Leak(TypedDict):
    name: str
    file: str
    old: str
    new: str


def plant(leaks: list[Leak]) -> None:
    listing = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    shutil.rmtree(COPY, ignore_errors=True)
    for name in filter(None, listing.split("\0")):
        (COPY / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, COPY / name)
    for number, leak in enumerate(leaks):
        path = COPY / leak["file"]
        source = path.read_text()
        if leak["old"] not in source:
            sys.exit(f"{leak['name']}: {leak['file']} no longer has {leak['old']!r}")
        new = leak["new"].replace("LEAK", f"crate::planted({number})").replace("OLD", leak["old"])
        path.write_text(source.replace(leak["old"], new))
    for crate in ["chor-core", "mpc"]:
        with open(COPY / crate / "src" / "lib.rs", "a") as root:
            root.write(SWITCH)


def build() -> list[Test]:
    command = ["cargo", "test", "--workspace", "--no-run", "--target-dir", str(COPY.parent)]
    command += ["--message-format", "json-render-diagnostics", *TARGETS]
    tests: list[Test] = []
    for line in subprocess.check_output(command, cwd=COPY, text=True).splitlines():
        message = json.loads(line)
        if (binary := message.get("executable")) and message["profile"]["test"]:
            listing = subprocess.check_output([binary, "--list", "--format", "terse"], text=True)
            tests += [(binary, entry.removesuffix(": test")) for entry in listing.splitlines()]
    return tests


def passes(test: Test, leak: int | None) -> bool:
    environment = os.environ | {"LEAK": str(leak), "RUST_BACKTRACE": "0"}
    run = subprocess.run([test[0], "--exact", test[1]], env=environment, capture_output=True)
    return run.returncode == 0


def seconds(test: Test) -> float:
    start = time.monotonic()
    if not passes(test, None):
        sys.exit(f"{test[1]} fails without any leak")
    return time.monotonic() - start


def first_failure(tests: list[Test], leak: int) -> str | None:
    """Neighbouring leaks tend to fail the same test, so that one moves to the front."""
    for test in dict.fromkeys(tests):
        if not passes(test, leak):
            tests.insert(0, test)
            return test[1]
    return None


def main(words: list[str]) -> int:
    leaks: list[Leak] = tomllib.loads((ROOT / "scripts" / "leaks.toml").read_text())["leak"]
    plant(leaks)
    tests = build()
    chosen = [n for n, leak in enumerate(leaks) if any(w in leak["name"] for w in words or [""])]
    tried, caught = len(chosen), 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        quickest_first = [test for _, test in sorted(zip(pool.map(seconds, tests), tests))]
        failures = pool.map(lambda number: first_failure(quickest_first, number), chosen)
        for number, failed in zip(chosen, failures):
            caught += failed is not None
            print(f"{leaks[number]['name']}: {failed or 'MISSED'}", flush=True)
    print(f"{caught} of {tried} leaks fail a test")
    return int(caught < tried)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
