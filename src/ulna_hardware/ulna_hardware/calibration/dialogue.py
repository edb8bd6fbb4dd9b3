"""Questions for the person at the arm."""


class RedoError(Exception):
    """The answers about a joint do not add up. The message says how."""


def ask(question: str) -> str:
    """Asks a question at the terminal, and returns the answer in lower case."""
    return input(f"{question} ").strip().lower()


def choose(question: str, *choices: str) -> str:
    """Asks until the answer is one of `choices`. An empty one is the Enter key alone."""
    while (answer := ask(question)) not in choices:
        print("Please answer " + " or ".join(choice or "with Enter alone" for choice in choices))
    return answer


def agrees(question: str) -> bool:
    """Asks a question until the answer is yes or no, and returns whether it was yes.

    Enter alone is no answer, so that a key pressed once too often moves nothing.
    """
    return choose(f"{question} [yes/no]", "yes", "no", "y", "n").startswith("y")
