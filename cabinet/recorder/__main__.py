"""`python -m cabinet.recorder`, as the supervisor starts it."""

from cabinet.state.bulletin import RecorderAssignment
from cabinet.state.listener import give_way
from crossing.process.assignment import receive_as

if __name__ == "__main__":
    give_way()
    assignment = receive_as(RecorderAssignment)

    from cabinet.recorder.process import run_recorder

    run_recorder(assignment)
