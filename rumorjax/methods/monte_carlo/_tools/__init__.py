"""What every event loop is built from: the compiler, random numbers, the graph, and queues."""
