"""The JIMWLK evolution of a nucleus's Wilson lines to smaller x, and their dipole amplitude."""
