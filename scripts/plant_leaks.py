#!/usr/bin/env python3
"""Plant leaks that leave every result right, and report which of them fail a test.

The leaks of `leaks.toml` go into a copy of the source under `target/leaks`, each behind a switch,
so that one build serves all. The exit code is 1 if any leak passes every test.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "target" / "leaks" / "source"
TARGETS = ["--lib", "--test", "privacy", "--test", "gmw", "--test", "protocols"]
TARGETS += ["--test", "engines", "--test", "library"]
SWITCH = """
/// Whether this leak is the one in force.
fn planted(number: usize) -> bool {
    static CHOSEN: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("LEAK").ok()?.parse().ok());
    *CHOSEN == Some(number)
}
"""


class Test(NamedTuple):
    binary: str
    name: str


class Leak(TypedDict):
    name: str
    file: str
    old: str
    new: str
    test: NotRequired[str]
    also: NotRequired[list[list[str]]]


def plant(leaks: list[Leak]) -> None:
    listing = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    shutil.rmtree(COPY, ignore_errors=True)
    for name in filter(None, listing.split("\0")):
        (COPY / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, COPY / name)
    for number, leak in enumerate(leaks):
        path = COPY / leak["file"]
        for old, new in [[leak["old"], leak["new"]], *leak.get("also", [])]:
            source = path.read_text()
            if old not in source:
                sys.exit(f"{leak['name']}: {leak['file']} no longer has {old!r}")
            switched = new.replace("LEAK", f"crate::planted({number})").replace("OLD", old)
            path.write_text(source.replace(old, switched))
    for crate in ["chor-core", "mpc", "plan"]:
        with open(COPY / crate / "src" / "lib.rs", "a") as root:
            root.write(SWITCH)


def build(slow: bool) -> list[Test]:
    command = ["cargo", "test", "--workspace", "--no-run", "--target-dir", str(COPY.parent)]
    command += ["--message-format", "json-render-diagnostics", *TARGETS]
    tests: list[Test] = []
    for line in subprocess.check_output(command, cwd=COPY, text=True).splitlines():
        message = json.loads(line)
        if (binary := message.get("executable")) and message["profile"]["test"]:
            ignored = list_tests(binary, ["--ignored"])
            tests += [test for test in list_tests(binary, []) if test not in ignored]
            tests += [test for test in ignored if slow and is_slow(test)]
    return tests


def list_tests(binary: str, options: list[str]) -> list[Test]:
    listing = subprocess.check_output([binary, "--list", "--format", "terse", *options], text=True)
    return [Test(binary, entry.removesuffix(": test")) for entry in listing.splitlines()]


def is_slow(ignored: Test) -> bool:
    """Other ignored tests need more than time, or take hours."""
    needs_only_time = Path(ignored.binary).name.startswith(("engines-", "privacy-"))
    return needs_only_time and "full_conformance" not in ignored.name


def passes(test: Test, leak: int | None) -> bool:
    environment = os.environ | {"LEAK": str(leak), "RUST_BACKTRACE": "0"}
    command = [test.binary, "--include-ignored", "--exact", test.name]
    run = subprocess.run(command, env=environment, capture_output=True, check=False)
    return run.returncode == 0


def seconds(test: Test) -> float:
    """How long the test takes without any leak. It must then pass."""
    start = time.monotonic()
    if not passes(test, None):
        sys.exit(f"{test.name} fails without any leak")
    return time.monotonic() - start


def first_failure(tests: list[Test], leak: int) -> str | None:
    """Neighbouring leaks tend to fail the same test, so that one moves to the front."""
    for test in dict.fromkeys(tests):
        if not passes(test, leak):
            tests.insert(0, test)
            return test.name
    return None


def known_failure(tests: list[Test], leak: Leak, number: int) -> str | None:
    """The test that the leak names, if that still fails."""
    named = [test for test in tests if test.name == leak.get("test")]
    return first_failure(named, number)


def has_any(name: str, words: list[str]) -> bool:
    """With no words, every name counts."""
    return not words or any(word in name for word in words)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="try only the leaks whose names have one of these")
    parser.add_argument("--quick", action="store_true", help="leave out the slow tests")
    parser.add_argument(
        "--test",
        action="append",
        default=[],
        metavar="WORD",
        help="run only the tests whose names have this word; may be repeated",
    )
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    leaks: list[Leak] = tomllib.loads((ROOT / "scripts" / "leaks.toml").read_text())["leak"]
    plant(leaks)
    tests = [test for test in build(not arguments.quick) if has_any(test.name, arguments.test)]
    chosen = [n for n, leak in enumerate(leaks) if has_any(leak["name"], arguments.words)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        named = {leaks[number].get("test") for number in chosen}
        list(pool.map(seconds, [test for test in tests if test.name in named]))
        known = pool.map(lambda number: known_failure(tests, leaks[number], number), chosen)
        failures = dict(zip(chosen, known))
        if unknown := [number for number in chosen if failures[number] is None]:
            for number in unknown:
                print(f"{leaks[number]['name']}: trying every test", file=sys.stderr)
            quickest_first = [test for _, test in sorted(zip(pool.map(seconds, tests), tests))]
            found = pool.map(lambda number: first_failure(quickest_first, number), unknown)
            failures.update(zip(unknown, found))
    for number, failed in failures.items():
        print(f"{leaks[number]['name']}: {failed or 'MISSED'}")
    caught = sum(failed is not None for failed in failures.values())
    print(f"{caught} of {len(chosen)} leaks fail a test")
    return int(caught < len(chosen))


if __name__ == "__main__":
    sys.exit(main())
