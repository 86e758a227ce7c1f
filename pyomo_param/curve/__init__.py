"""The value curve: choosing the work, and the result."""
