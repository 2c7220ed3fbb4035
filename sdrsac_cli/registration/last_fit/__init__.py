"""After the verdict: the pose as exact as the data allow, and how good it is."""
