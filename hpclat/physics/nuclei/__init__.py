"""Collisions of finite nuclei."""
