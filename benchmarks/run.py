"""Print the tables of docs/benchmarks.md: all of them, or those named."""

import argparse
from functools import partial
from pathlib import Path

import budget
import circuits
import everyday
import hardware
import molecules
import open_systems
import reduction
import sizes
import tutorials
import wide

TABLES = {
    "tutorials": tutorials.against_peers,
    "quantum": everyday.staying_quantum,
    "easy": everyday.classically_easy,
    "routed": everyday.routed,
    "budget": budget.savings,
    "budget-device": budget.on_a_noisy_device,
    "chain-device": everyday.chain_on_a_device,
    "stages": reduction.stages,
    "simulation": reduction.simulation,
    "equations": open_systems.against_qutip,
    "channels": hardware.channels,
    "device": hardware.device,
    "overhead": circuits.overhead,
    "split": wide.against_mps,
    "split-device": wide.on_a_device,
    "growth": sizes.growth,
    "refusals": sizes.refusals,
}


def main():
    """Print each table as its rows arrive."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(TABLES)}")
    parser.add_argument("--folder", type=Path, help='OpenQASM files, for the table "files"')
    parser.add_argument("--molecules", type=Path, help='Symmer\'s files, for the table "molecules"')
    parser.add_argument("--pictures", type=Path, help="a folder for the pictures of two tables")
    parser.add_argument("--addons", action="store_true", help='add the table "budget-addons"')
    flags = parser.parse_args()
    if flags.pictures:
        for name in ("tutorials", "budget-device"):
            TABLES[name] = partial(TABLES[name], flags.pictures / f"{name}.png")
    if flags.addons:
        TABLES["budget-addons"] = budget.against_addons
    if flags.folder:
        TABLES["files"] = partial(circuits.files, flags.folder)
    if flags.molecules:
        TABLES["molecules"] = partial(molecules.against_peers, flags.molecules)
    names = flags.tables or TABLES
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {', '.join(unknown)}")
    for name in names:
        for index, row in enumerate(TABLES[name]()):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if index == 0:
                print("| --- " * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
