"""Generated scenes. Each family takes a random stream, and varies all that it can."""
