"""How strong each pair is. Nothing here knows of p-values."""
