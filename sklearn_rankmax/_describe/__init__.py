"""What a reader is told of the listed pairs: their shapes, the direct ones, and the summary."""
