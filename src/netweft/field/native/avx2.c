#include "variant.h"

#ifdef __x86_64__
#define VARIANT variant_avx2
#define NAME "avx2"
#define TARGET __attribute__((target("avx2")))
#include "x86_256.h"

static int supported(void) { return __builtin_cpu_supports("avx2"); }

INLINE vec add3(vec a, vec b, vec c) { return add2(a, add2(b, c)); }
INLINE vec low_nibbles(vec a) { return _mm256_and_si256(a, _mm256_set1_epi8(0x0F)); }
INLINE vec high_nibbles(vec a) { return low_nibbles(_mm256_srli_epi16(a, 4)); }

INLINE vec look_up(const uint8_t *table, vec nibbles) {
    __m128i entries = _mm_loadu_si128((const void *)table);
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(entries), nibbles);
}

#include "shuffle.h"

#include "loops.h"
#endif
