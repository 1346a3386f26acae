"""What every part shares: errors, arrays, statuses, and numbers as text."""
