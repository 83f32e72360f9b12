"""One module a public topic: its function and its result class."""
