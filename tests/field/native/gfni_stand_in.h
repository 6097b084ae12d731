/* Replaces GF2P8AFFINEQB with SIMDe's model of it, so that the GFNI variants run on any x86 CPU
 * that has their vectors. */
#include <stddef.h>

void affine_by_simde(void *bytes, const void *matrices, size_t size, int constant);

static int has_gfni(void) { return 1; }

#define AFFINE(type, x, a, b)                                                                      \
    __extension__({                                                                                \
        type bytes_ = (x), matrices_ = (a);                                                        \
        affine_by_simde(&bytes_, &matrices_, sizeof bytes_, b);                                    \
        bytes_;                                                                                    \
    })

#undef _mm256_gf2p8affine_epi64_epi8
#undef _mm512_gf2p8affine_epi64_epi8
#define _mm256_gf2p8affine_epi64_epi8(x, a, b) AFFINE(__m256i, x, a, b)
#define _mm512_gf2p8affine_epi64_epi8(x, a, b) AFFINE(__m512i, x, a, b)
