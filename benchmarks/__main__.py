"""Run every benchmark, or the one that is named."""

import argparse
import os
import platform
import subprocess
import sys

PARTS = ("studies", "methods", "scale", "big_tables", "scan_load")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS)
    chosen = parser.parse_args().part
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in [chosen] if chosen else PARTS:
        print(f"\n## {part}", flush=True)
        # In a process of its own, so that no part's peak memory counts in another's.
        code = f"from {__package__}.{part} import main; main()"
        subprocess.run([sys.executable, "-c", code], check=True)


if __name__ == "__main__":
    main()
