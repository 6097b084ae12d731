#include "variant.h"

#if defined(__x86_64__) && !defined(WITHOUT_GFNI)
#define VARIANT variant_gfni_avx2
#define NAME "gfni-avx2"
#define TARGET __attribute__((target("avx2,gfni")))
#include "gfni.h"
#include "x86_256.h"

static int supported(void) { return __builtin_cpu_supports("avx2") && has_gfni(); }

INLINE vec transform(vec a, long long matrix) {
    vec matrices = _mm256_set1_epi64x(matrix);
    IN_REGISTER(matrices);
    return _mm256_gf2p8affine_epi64_epi8(a, matrices, 0);
}

#include "affine.h"

#include "loops.h"
#endif
