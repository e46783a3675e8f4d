"""A circuit of tunable parts: its description, its parts' admittances, and its nodal equations."""
