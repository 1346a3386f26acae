"""The statuses of an answer, by kind. docs/model.md says what each means."""

PASSING = ("optimal", "local")  # a time counts only beside one of these
UNRANKED = ("infeasible", "unsupported")  # true answers that hold no control
FAILED = ("inaccurate", "timeout", "error")

ACCURACY = 1e-6  # what `optimal` asks for, unless the user says otherwise
