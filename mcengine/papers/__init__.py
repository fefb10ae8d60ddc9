"""One package a paper: its studies, and how their draws become its tables."""
