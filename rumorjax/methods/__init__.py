"""Ways to compute what a rumor does on a network. None of this package is public."""
