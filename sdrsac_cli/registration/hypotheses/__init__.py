"""Sources of rough poses, and the pool that ranks them."""
