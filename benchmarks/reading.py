"""Time and peak memory to load a million rows, each file in a process of its own."""

import gzip
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import print_table

ROWS = 1_000_000
PAIR = {"source": 0, "destination": 1, "holding_cost": 1}
BINS = {"slot_length": "1s", "bin_width": "1h"}
# The peak comes from the kernel's own record, since `ru_maxrss` would include this process's.
LOAD = """
import json, re, sys, time, warnings, relay_gym
warnings.simplefilter("ignore")
started = time.process_time()
relay_gym.load_scenario(sys.argv[1], **json.loads(sys.argv[2]))
print(time.process_time() - started, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def tables() -> Iterator[tuple[str, str, dict[str, object]]]:
    """A file's name, its text and its options. No two rows have the same time."""
    random = np.random.default_rng(0)
    times = np.datetime64("2024-05-01T00:00:00.000") + 100 * np.arange(ROWS)
    sender, receiver, channel = random.integers([[0], [0], [11]], [[50], [50], [27]], (3, ROWS))
    rssi, chance = random.normal(-75, 8, ROWS).round(2), random.random(ROWS)

    def text(header: str, *columns: np.ndarray) -> str:
        return "\n".join(
            [header, *map(",".join, zip(*(c.astype(str).tolist() for c in columns), strict=True))]
        )

    k7 = json.dumps({"channels": list(range(11, 27))}) + "\ndatetime,src,dst,channel,mean_rssi,pdr"
    trace = text(k7, times, sender, receiver, channel, rssi, chance.round(2))
    yield "long-run.k7.gz", trace, PAIR
    yield "hourly.k7.gz", trace, PAIR | BINS
    yield "spaces.txt", trace.partition("\n")[2].replace(",", " ").replace("T", " "), PAIR
    yield "every-digit.k7", text(k7, times, sender, receiver, channel, rssi, chance), PAIR | BINS
    own = text("time,relay,first_hop,second_hop", times, np.arange(ROWS) % 20, chance, random.random(ROWS))
    yield "relays-over-time.csv", own, {"holding_cost": 1} | BINS


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, text, options in tables():
            path = Path(folder) / name
            path.write_bytes(gzip.compress(text.encode(), 1) if name.endswith(".gz") else text.encode())
            command = [sys.executable, "-c", LOAD, str(path), json.dumps(options)]
            seconds, peak = map(float, subprocess.check_output(command).split())
            rows.append(
                [name, f"{len(text) / 1e6:.0f} MB", f"{seconds:.1f} s", f"{peak * 1024 / 1e6:.0f} MB"]
            )
    print_table(["a million rows", "unpacked", "CPU time", "peak memory"], rows)


if __name__ == "__main__":
    main()
