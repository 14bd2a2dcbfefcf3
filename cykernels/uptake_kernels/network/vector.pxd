# exp over an array, in a form that compilers vectorise. Where the loader can choose, it picks AVX2 at run time; the
# operations are the same either way, and so are the results.

cdef extern from *:
    """
    #include <math.h>
    #include <stdint.h>
    #include <string.h>

    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
    __attribute__((target_clones("avx2", "default")))
    #endif
    static void uptake_exp_in_place(double* values, Py_ssize_t count) {
        int64_t unusual = 0;
        for (Py_ssize_t i = 0; i < count; i++) {
            int64_t bits;
            memcpy(&bits, values + i, 8);
            unusual |= 0x4085E00000000000LL - (bits & INT64_MAX);  /* Negative beyond 700 either way, and for NaN. */
        }
        if (unusual < 0) {
            for (Py_ssize_t i = 0; i < count; i++) values[i] = exp(values[i]);
            return;
        }
        for (Py_ssize_t i = 0; i < count; i++) {
            /* x = n ln 2 + r. Adding 1.5 * 2^52 rounds, and leaves n in the low bits. */
            double shifted = values[i] * 1.4426950408889634 + 6755399441055744.0, n = shifted - 6755399441055744.0;
            double r = values[i] - n * 6.93147180369123816490e-01 - n * 1.90821492927058770002e-10;
            double r2 = r * r, r4 = r2 * r2, power;
            double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
            double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
            double high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
            uint64_t bits;
            memcpy(&bits, &shifted, 8);
            bits = (bits + 1023) << 52;
            memcpy(&power, &bits, 8);
            values[i] = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power;
        }
    }
    """
    void exp_in_place "uptake_exp_in_place"(double* values, Py_ssize_t count) noexcept nogil
