"""This folder holds what several commands need, such as their options and replies."""
