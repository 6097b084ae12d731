/* Detection of GFNI. Tests on a CPU without it name a header that stands in for the instruction. */
#include <cpuid.h>
#include <immintrin.h>

#ifdef GFNI_STAND_IN
#include GFNI_STAND_IN
#else
/* Older clang has no __builtin_cpu_supports("gfni"). */
static int has_gfni(void) {
    unsigned a, b, c, d;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c >> 8 & 1);
}
#endif

/* Some clang releases (14, for one) encode the wrong displacement when they fold a broadcast into
 * GF2P8AFFINEQB, so the matrix is made to pass through a register. */
#define IN_REGISTER(value) __asm__("" : "+v"(value))
