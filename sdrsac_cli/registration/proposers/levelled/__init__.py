"""Levelled scans: correlation of their images from above."""
