"""The two kinds of failure that reach a user, from any process."""


class StudyError(ValueError):
    """Bad input. Each problem is one message that names the file, the place and the remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class RunError(RuntimeError):
    """A run that could not go on, for a reason other than its input. The message gives the cause."""
