"""`python -m voter CHANNEL`, as the supervisor starts it."""

import sys

from crossing.errors import InputError
from crossing.process.assignment import receive_assignment
from voter.process import load_channel, run_voter

if __name__ == "__main__":
    try:
        run_voter(receive_assignment(), sys.argv[1], load_channel(sys.argv[1]))
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
