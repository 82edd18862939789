"""`make bench`. Exits with 1 if a target is missed."""

import sys

from benchmarks.speed import inspecting, race, scaling

if __name__ == "__main__":
    figures = race.run()
    print()
    figures += inspecting.run() + scaling.run()
    print("\n| Ratio | Measured | Target | |\n|---|---|---|---|", *figures, sep="\n")
    sys.exit(not all(figure.is_met for figure in figures))
