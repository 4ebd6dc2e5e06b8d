"""Forward selection. `steps` has the loop."""
