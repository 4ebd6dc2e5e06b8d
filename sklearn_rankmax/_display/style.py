"""Colours and lettering that all pictures share."""

PLAIN_TEXT = {"parse_math": False, "usetex": False}  # Names may hold dollars and backslashes.
SIGNIFICANT, MUTED = "tab:blue", "0.45"
GROUP_COLORS = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#000000"  # Okabe and Ito's.
