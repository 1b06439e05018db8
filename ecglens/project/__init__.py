"""Commands that work on a whole project: starting one, laying presets over it, and comparing its revisions."""
