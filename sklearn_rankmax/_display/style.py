"""Colours and lettering that all pictures share."""

PLAIN_TEXT = {"parse_math": False, "usetex": False}  # Names may hold dollars and backslashes.
SIGNIFICANT, MUTED = "tab:blue", "0.45"
GROUP_COLORS = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#000000"  # Okabe and Ito's.


def shorten(name: str, length: int = 32) -> str:
    """Cut out the middle, since names often differ only at one end."""
    name = " ".join(name.split())
    return name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"
