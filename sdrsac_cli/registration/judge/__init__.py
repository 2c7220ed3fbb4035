"""The one judge: evidence, a fitted model of it, and the verdict."""
