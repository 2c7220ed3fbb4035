"""From raw points to what the other stages work on."""
