#include "variant.h"

#ifdef __aarch64__
#include <arm_neon.h>

#define VARIANT variant_neon
#define NAME "neon"
#define TARGET
#define WIDTH 16
#define VECTORS 4

typedef uint8x16_t vec;

static int supported(void) { return 1; }

INLINE vec zero(void) { return vdupq_n_u8(0); }
INLINE vec load(const uint8_t *from) { return vld1q_u8(from); }
INLINE void store(uint8_t *to, vec value) { vst1q_u8(to, value); }
INLINE vec add2(vec a, vec b) { return veorq_u8(a, b); }
INLINE vec add3(vec a, vec b, vec c) { return add2(a, add2(b, c)); }
INLINE vec or2(vec a, vec b) { return vorrq_u8(a, b); }
INLINE int any(vec a) { return vmaxvq_u32(vreinterpretq_u32_u8(a)) != 0; }
INLINE vec low_nibbles(vec a) { return vandq_u8(a, vdupq_n_u8(0x0F)); }
INLINE vec high_nibbles(vec a) { return vshrq_n_u8(a, 4); }
INLINE vec look_up(const uint8_t *table, vec nibbles) { return vqtbl1q_u8(load(table), nibbles); }
INLINE vec low_bytes(vec a, vec b) { return vuzp1q_u8(a, b); }
INLINE vec high_bytes(vec a, vec b) { return vuzp2q_u8(a, b); }

INLINE void join16(vec sums[2]) {
    vec low = sums[0], high = sums[1];
    sums[0] = vzip1q_u8(low, high);
    sums[1] = vzip2q_u8(low, high);
}

#include "shuffle.h"

#include "loops.h"
#endif
