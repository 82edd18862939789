"""`python -m radar_node RADAR`, as the supervisor starts it."""

import sys
from pathlib import Path

from crossing.errors import InputError
from crossing.process.assignment import receive_assignment

if __name__ == "__main__":
    assignment = receive_assignment()

    # Loading the signal chain takes seconds, so the lifeline is tied first.
    from radar_node.process import run_node

    try:
        run_node(
            assignment.site,
            sys.argv[1],
            Path(assignment.baseline_path),
            assignment.network,
            assignment.keys,
            assignment.folder,
        )
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
