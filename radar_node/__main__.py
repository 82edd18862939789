"""`python -m radar_node RADAR`, as the supervisor starts it."""

import sys

from crossing.assignment import receive_assignment
from crossing.errors import InputError

if __name__ == "__main__":
    assignment = receive_assignment()

    # Loading the signal chain takes seconds, so the lifeline is tied first.
    from radar_node.process import run_node

    try:
        run_node(assignment, sys.argv[1])
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
