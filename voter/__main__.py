"""`python -m voter CHANNEL`, as the supervisor starts it."""

import sys

from crossing.assignment import receive_assignment
from voter.process import run_voter

if __name__ == "__main__":
    run_voter(receive_assignment(), sys.argv[1])
