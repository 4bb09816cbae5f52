"""Arguments in, calls, printing out."""
