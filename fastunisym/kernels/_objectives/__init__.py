"""The objectives, one a module. They see the channel, and nothing of the surface.

`sample.py` says what each must define. `modes.py`, `gram.py` and `mmse.py` hold what several share.
"""
