"""Compiling, running tasks, checking arguments and wording messages. No statistics."""
