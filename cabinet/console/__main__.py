"""`python -m cabinet.console`, as the supervisor starts it."""

from cabinet.bulletin import ConsoleAssignment
from cabinet.listener import give_way
from crossing.assignment import receive_as

if __name__ == "__main__":
    give_way()
    assignment = receive_as(ConsoleAssignment)

    from cabinet.console.process import run_console

    run_console(assignment)
