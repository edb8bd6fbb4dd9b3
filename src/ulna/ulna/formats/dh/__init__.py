"""The parts of reading a DH table: its headings, its notes, its names, and its joint variables."""
