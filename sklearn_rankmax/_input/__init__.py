"""Read the user's data as columns of numbers that sort as the originals do."""
