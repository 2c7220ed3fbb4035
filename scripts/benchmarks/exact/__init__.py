"""Pairs whose true poses are exact."""
