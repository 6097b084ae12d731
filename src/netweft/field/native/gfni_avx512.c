#include "variant.h"

#ifdef __x86_64__
#define VARIANT variant_gfni_avx512
#define NAME "gfni-avx512"
#define TARGET __attribute__((target("avx512f,avx512bw,gfni")))
#include "gfni.h"
#include "x86_512.h"

static int supported(void) { return __builtin_cpu_supports("avx512bw") && has_gfni(); }

INLINE vec transform(vec a, long long matrix) {
    vec matrices = _mm512_set1_epi64(matrix);
    IN_REGISTER(matrices);
    return _mm512_gf2p8affine_epi64_epi8(a, matrices, 0);
}

#include "affine.h"

#include "loops.h"
#endif
