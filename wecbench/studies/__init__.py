"""One folder for each question that wecbench answers: its run, its result and its report."""
