"""A coefficient and a p-value for each kind of pair. `routing` says which test serves which."""
