/* 64-byte vectors, with masks for the tail. */
#include <immintrin.h>
#include <string.h>

#define INLINE static inline TARGET __attribute__((always_inline))
#define WIDTH 64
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

/* Packing works within 16-byte lanes. So does unpacking, which therefore restores the order. */
INLINE vec low_bytes(vec a, vec b) {
    vec mask = _mm512_set1_epi16(0xFF);
    return _mm512_packus_epi16(_mm512_and_si512(a, mask), _mm512_and_si512(b, mask));
}

INLINE vec high_bytes(vec a, vec b) {
    return _mm512_packus_epi16(_mm512_srli_epi16(a, 8), _mm512_srli_epi16(b, 8));
}

INLINE void join16(vec sums[2]) {
    vec low = sums[0], high = sums[1];
    sums[0] = _mm512_unpacklo_epi8(low, high);
    sums[1] = _mm512_unpackhi_epi8(low, high);
}
