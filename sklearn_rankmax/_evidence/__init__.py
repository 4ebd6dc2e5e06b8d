"""How unlikely each pair is by chance. Each test of a pair has its module."""
