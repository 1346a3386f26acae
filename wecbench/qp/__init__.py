"""The problem as a quadratic program: its statement, scaling, class and forms."""
