"""A link through a surface in working form, a point on its way, and the state of a climb.

Inside, the surface reflects K = A B^T, with the rows [A; B] = [F; conj(G)] Q and the SNR absorbed.
The ends are swapped if need be, so that A has no more rows than B. The channel is Hd + K, but for
that swap, and for links that share the surface: each of those sees its own mixture of K.
"""
