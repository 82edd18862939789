"""What the compiled kernels are built from: Numba's set-up and cache, SIMD vectors, the FFT."""
