"""A link through a surface, and functions of its channel's singular values.

Inside, the link is H = Hd + A B^T, with the rows [A; B] = [F; conj(G)] Q and the SNR absorbed. It
is transposed if need be, so that H has no more rows than columns.
"""
