"""The layer beneath the formulas: it turns plain Python arithmetic into explicit SIMD code in Numba kernels.

A formula runs once, at compile time, on objects that emit LLVM vector instructions. Every site gets the same
instructions, with each fused multiply-add chosen here and not by the optimiser, so results do not depend on a
site's lane, cell, thread or rank.
"""
