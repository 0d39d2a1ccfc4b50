"""The energy-momentum tensor, and the files that KoMPoST and MUSIC start from."""
