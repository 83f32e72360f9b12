"""From the user's models to the core's; the only reader of other libraries' models."""
