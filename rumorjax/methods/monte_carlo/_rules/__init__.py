"""The event loop for any rules and for rates that change in time. The rules are data to it."""
