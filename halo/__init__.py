"""A periodic 3D lattice split across MPI ranks: ghost exchange, sums, FFT and collective I/O.

The package knows no physics. Importing its modules does not start MPI; `halo.world.world()` does.
"""
