"""Results as tables and sentences, for the terminal, notebooks and documents."""
