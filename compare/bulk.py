#!/usr/bin/env python3
"""Measure the bytes that a bulk exchange moves for each CPU second, beside bare quinn.

Usage: compare/bulk.py [BINARY ...]    (as root, with iproute2 and openssl)

It builds `compare/bulk`. Each BINARY is another build of that, as on an earlier release. The two
ends run on loopback, and then in two network namespaces of their own, with an MTU of 1,500.
"""

import os
import secrets
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
MESSAGES = 300
RUNS = 5
SPACES = [f"chor-bulk-{os.getpid()}-{side}" for side in range(2)]
# Each end's namespace and address.
LINKS = {
    "loopback": [(SPACES[0], "127.0.0.1:7000"), (SPACES[0], "127.0.0.1:7001")],
    "MTU 1,500": [(SPACES[0], "10.9.0.1:7000"), (SPACES[1], "10.9.0.2:7000")],
}


def run(command: str, folder: Path = HERE) -> None:
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def make_keys(folder: Path) -> None:
    for side in range(2):
        (folder / f"{side}.key").touch(0o600)
        (folder / f"{side}.key").write_text(f"chor-secret-key-v1:{secrets.token_hex(32)}\n")
    names = "-subj /CN=bulk -addext subjectAltName=DNS:bulk -addext basicConstraints=CA:false"
    run(f"openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out certificate.pem {names}", folder)


def make_links() -> None:
    for space in SPACES:
        run(f"ip netns add {space}")
    run(f"ip link add wire netns {SPACES[0]} type veth peer name wire netns {SPACES[1]}")
    for side, space in enumerate(SPACES):
        run(f"ip -n {space} address add 10.9.0.{side + 1}/24 dev wire")
        run(f"ip -n {space} link set wire mtu 1500 up")
        run(f"ip -n {space} link set lo up")


def megabytes_per_cpu_second(binary: Path, system: str, link: str, folder: Path) -> float:
    addresses = [address for _, address in LINKS[link]]
    ends = [
        subprocess.Popen(
            ["ip", "netns", "exec", space, binary, system, str(side), *addresses, str(MESSAGES)],
            cwd=folder,
        )
        for side, (space, _) in enumerate(LINKS[link])
    ]
    results = [os.wait4(end.pid, 0) for end in ends]
    if any(status for _, status, _ in results):
        sys.exit(f"{binary} {system} failed on {link}")
    return 2 * MESSAGES * 2**20 / 1e6 / sum(use.ru_utime + use.ru_stime for *_, use in results)


def main(others: list[str]) -> None:
    target = Path(os.environ.get("CARGO_TARGET_DIR", HERE / "bulk" / "target"))
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=HERE / "bulk", check=True)
    ours = target / "release" / "compare-bulk"
    entries = [("bare quinn", ours, "quinn"), ("ours", ours, "ours")]
    entries += [(other, Path(other).resolve(), "ours") for other in others]
    with tempfile.TemporaryDirectory() as name:
        make_keys(Path(name))
        try:
            make_links()
            for link in LINKS:
                rounds = [
                    [megabytes_per_cpu_second(*entry[1:], link, Path(name)) for entry in entries]
                    for _ in range(RUNS)
                ]
                rates = [statistics.median(column) for column in zip(*rounds)]
                for (label, *_), rate in zip(entries, rates):
                    print(f"{link:10} {label:20} {rate:5.0f} MB a CPU second, {rate / rates[0]:4.0%}")
        finally:
            for space in SPACES:
                subprocess.run(["ip", "netns", "delete", space], capture_output=True, check=False)


if __name__ == "__main__":
    main(sys.argv[1:])
