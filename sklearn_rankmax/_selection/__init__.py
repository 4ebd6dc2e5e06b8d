"""From a table to its significant pairs, and from those to a selection of columns."""
