"""Pictures of a fitted estimator's findings. matplotlib is imported only to draw."""
