"""What happens around any event loop: its log, the threads that run it, and the counting."""
