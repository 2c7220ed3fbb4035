"""One module for each cloud format. `io.clouds` picks among them."""
