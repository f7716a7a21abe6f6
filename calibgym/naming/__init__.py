"""Finding what a user's text names: a built-in with its arguments, a task, or a part of their code."""
