"""Tell the direct pairs from those that other columns account for."""
