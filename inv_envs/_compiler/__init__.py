"""What `jit` is built on: cache keys, intrinsics, and numba's private parts."""
