/* The loops of one variant. Its file defines these first:
 *
 *   VARIANT, NAME, FORM, TARGET and supported()
 *   vec and WIDTH; zero, load, store, add2, or2, any; load_part and store_part if it has masks
 *   parts8, split8 and madd8: multiply-accumulate on one vector
 *   parts16, split16, madd16 and join16: the same on two vectors, as low and high bytes
 */
#include <string.h>

#define UNROLL _Pragma("GCC unroll 8")

#ifndef HAS_MASKS
INLINE vec load_part(const uint8_t *from, size_t count) {
    uint8_t padded[WIDTH] = {0};
    memcpy(padded, from, count);
    return load(padded);
}

INLINE void store_part(uint8_t *to, vec value, size_t count) {
    uint8_t whole[WIDTH];
    store(whole, value);
    memcpy(to, whole, count);
}
#endif

/* Vector `index` of a run of `count` bytes. A constant count leaves no branch. */
INLINE vec get(const uint8_t *from, size_t index, size_t count) {
    size_t at = index * WIDTH;
    if (count >= at + WIDTH) return load(from + at);
    return count > at ? load_part(from + at, count - at) : zero();
}

INLINE void put(uint8_t *to, size_t index, size_t count, vec value, int add) {
    size_t at = index * WIDTH;
    if (add) value = add2(value, get(to, index, count));
    if (count >= at + WIDTH) store(to + at, value);
    else if (count > at) store_part(to + at, value, count - at);
}

INLINE void step8(size_t outputs, size_t inputs, const uint8_t *tables, const uint8_t *const *in,
                  uint8_t *const *out, size_t at, size_t vectors, size_t count, int add) {
    vec sums[GROUP][2];
    UNROLL for (size_t i = 0; i < GROUP; i++) sums[i][0] = sums[i][1] = zero();
    for (size_t j = 0; j < inputs; j++) {
        parts8 first = split8(get(in[j] + at, 0, count));
        parts8 second = vectors == 2 ? split8(get(in[j] + at, 1, count)) : first;
        UNROLL for (size_t i = 0; i < outputs; i++, tables += table_size(FORM, 8)) {
            sums[i][0] = madd8(sums[i][0], first, tables);
            if (vectors == 2) sums[i][1] = madd8(sums[i][1], second, tables);
        }
    }
    UNROLL for (size_t i = 0; i < outputs; i++) {
        uint8_t *to = out[i] + at;
        put(to, 0, count, sums[i][0], add);
        if (vectors == 2) put(to, 1, count, sums[i][1], add);
    }
}

INLINE void step16(size_t outputs, size_t inputs, const uint8_t *tables, const uint8_t *const *in,
                   uint8_t *const *out, size_t at, size_t count, int add) {
    vec sums[GROUP][2];
    UNROLL for (size_t i = 0; i < GROUP; i++) sums[i][0] = sums[i][1] = zero();
    for (size_t j = 0; j < inputs; j++) {
        parts16 parts = split16(get(in[j] + at, 0, count), get(in[j] + at, 1, count));
        UNROLL for (size_t i = 0; i < outputs; i++, tables += table_size(FORM, 16)) {
            madd16(sums[i], &parts, tables);
        }
    }
    count += count & 1;
    UNROLL for (size_t i = 0; i < outputs; i++) {
        uint8_t *to = out[i] + at;
        join16(sums[i]);
        put(to, 0, count, sums[i][0], add);
        put(to, 1, count, sums[i][1], add);
    }
}

INLINE void run8(size_t outputs, size_t inputs, const uint8_t *tables, const uint8_t *const *in,
                 uint8_t *const *out, size_t length, int add) {
    size_t at = 0;
    for (; at + 2 * WIDTH <= length; at += 2 * WIDTH)
        step8(outputs, inputs, tables, in, out, at, 2, 2 * WIDTH, add);
    for (; at < length; at += WIDTH)
        step8(outputs, inputs, tables, in, out, at, 1, length - at, add);
}

INLINE void run16(size_t outputs, size_t inputs, const uint8_t *tables, const uint8_t *const *in,
                  uint8_t *const *out, size_t length, int add) {
    size_t at = 0;
    for (; at + 2 * WIDTH <= length; at += 2 * WIDTH)
        step16(outputs, inputs, tables, in, out, at, 2 * WIDTH, add);
    if (at < length) step16(outputs, inputs, tables, in, out, at, length - at, add);
}

/* A constant number of outputs keeps their sums in registers. */
#define PRODUCT_LOOP(name, run)                                                                   \
    static TARGET void name(size_t outputs, size_t inputs, const uint8_t *tables,                 \
                            const uint8_t *const *in, uint8_t *const *out, size_t length,         \
                            int add) {                                                            \
        switch (outputs) {                                                                        \
        case 1: run(1, inputs, tables, in, out, length, add); break;                              \
        case 2: run(2, inputs, tables, in, out, length, add); break;                              \
        case 3: run(3, inputs, tables, in, out, length, add); break;                              \
        default: run(GROUP, inputs, tables, in, out, length, add);                                \
        }                                                                                         \
    }

PRODUCT_LOOP(product8, run8)
PRODUCT_LOOP(product16, run16)

INLINE void sum_step(size_t inputs, const uint8_t *const *in, uint8_t *out, size_t at,
                     size_t vectors, size_t count) {
    vec sums[4];
    UNROLL for (size_t v = 0; v < vectors; v++) sums[v] = get(in[0] + at, v, count);
    for (size_t j = 1; j < inputs; j++) {
        UNROLL for (size_t v = 0; v < vectors; v++) {
            sums[v] = add2(sums[v], get(in[j] + at, v, count));
        }
    }
    UNROLL for (size_t v = 0; v < vectors; v++) put(out + at, v, count, sums[v], 0);
}

static TARGET void sum(size_t inputs, const uint8_t *const *in, uint8_t *out, size_t length) {
    size_t at = 0;
    for (; at + 4 * WIDTH <= length; at += 4 * WIDTH) sum_step(inputs, in, out, at, 4, 4 * WIDTH);
    for (; at < length; at += WIDTH) sum_step(inputs, in, out, at, 1, length - at);
}

static TARGET size_t leading_zeros(const uint8_t *data, size_t length) {
    size_t at = 0;
    for (; at + 4 * WIDTH <= length; at += 4 * WIDTH) {
        const uint8_t *from = data + at;
        if (any(or2(or2(load(from), load(from + WIDTH)),
                    or2(load(from + 2 * WIDTH), load(from + 3 * WIDTH)))))
            break;
    }
    while (at < length && !any(get(data + at, 0, length - at))) at += WIDTH;
    if (at >= length) return length;
    while (at + 1 < length && !data[at]) at++;
    return at;
}

const variant VARIANT = {NAME, supported, FORM, product8, product16, sum, leading_zeros};
