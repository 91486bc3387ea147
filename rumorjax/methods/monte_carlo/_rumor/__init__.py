"""The event loops that are tuned for the paper's rules at constant rates."""
