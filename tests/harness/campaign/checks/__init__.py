"""The checker. Each check raises a broken promise, or returns the work that is still owed."""
