"""One job for every front end: its description, the table of commands, and how it is run."""
