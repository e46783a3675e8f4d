"""The objectives, one a module. They see the effective channel, and nothing of the surface.

`modes.py` and `gram.py` hold what several of them share.
"""
