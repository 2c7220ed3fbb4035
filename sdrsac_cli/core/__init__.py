"""Arrays in, result out. Nothing here knows a cloud file, a terminal or PICOS."""
