/* 64-byte vectors, with masks for the tail. */
#include <immintrin.h>
#include <string.h>

#define WIDTH 64
#define VECTORS 4
#define HAS_MASKS

typedef __m512i vec;

INLINE vec zero(void) { return _mm512_setzero_si512(); }
INLINE vec load(const uint8_t *from) { return _mm512_loadu_si512(from); }
INLINE void store(uint8_t *to, vec value) { _mm512_storeu_si512(to, value); }
INLINE vec add2(vec a, vec b) { return _mm512_xor_si512(a, b); }
INLINE vec or2(vec a, vec b) { return _mm512_or_si512(a, b); }
INLINE int any(vec a) { return _mm512_test_epi64_mask(a, a) != 0; }

INLINE vec load_part(const uint8_t *from, size_t count) {
    return _mm512_maskz_loadu_epi8((1ull << count) - 1, from);
}

INLINE void store_part(uint8_t *to, vec value, size_t count) {
    _mm512_mask_storeu_epi8(to, (1ull << count) - 1, value);
}
