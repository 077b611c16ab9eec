# The routines of this module are for other kernels only.
