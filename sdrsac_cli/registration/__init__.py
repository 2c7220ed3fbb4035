"""Arrays in, pose and verdict out. Start at register.py; the folders are its stages."""
