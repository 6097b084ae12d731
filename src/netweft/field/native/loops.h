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

#define STEP (2 * WIDTH)
#define LONG_RUN 4096 /* bytes from which prefetching and aligning pay */
#define AHEAD 256     /* how far to prefetch */

/* What a step may assume. Each is a constant where it is used, so the other paths vanish. */
typedef enum {
    RAGGED, /* nothing */
    WHOLE,  /* every operand has all the step's bytes */
    BARE,   /* that, and each row has one job, with nothing to add */
    HALF,   /* the sweep ends after the first vector, which every operand has */
} step_kind;

INLINE vec get(span from, size_t at, step_kind kind) {
    if (kind != RAGGED || __builtin_expect(from.length >= at + WIDTH, 1)) return load(from.data + at);
    return from.length > at ? load_part(from.data + at, from.length - at) : zero();
}

INLINE vec get_second(span from, size_t at, step_kind kind) {
    return kind == HALF ? zero() : get(from, at + WIDTH, kind);
}

INLINE void put(uint8_t *to, size_t length, size_t at, vec value, step_kind kind) {
    if (kind != RAGGED || __builtin_expect(length >= at + WIDTH, 1)) store(to + at, value);
    else if (length > at) store_part(to + at, value, length - at);
}

INLINE void multiply(int bits, size_t rows, step_kind kind, const sweep *s, size_t at,
                     vec sums[GROUP][2]) {
    size_t size = table_size(FORM, bits);
    const uint8_t *tables = s->tables;
    UNROLL for (size_t i = 0; i < GROUP; i++) sums[i][0] = sums[i][1] = zero();
    for (const span *in = s->in, *last = in + s->inputs; in < last; in++, tables += rows * size) {
        if (kind == RAGGED && in->length <= at) continue;
        if (kind == BARE) {
            UNROLL for (size_t line = 0; line < STEP; line += 64) {
                __builtin_prefetch((const void *)((uintptr_t)in->data + at + AHEAD + line));
            }
        }
        vec a = get(*in, at, kind), b = get_second(*in, at, kind);
        if (bits == 8) {
            parts8 first = split8(a), second = split8(b);
            UNROLL for (size_t i = 0; i < rows; i++) {
                sums[i][0] = madd8(sums[i][0], first, tables + i * size);
                sums[i][1] = madd8(sums[i][1], second, tables + i * size);
            }
        } else {
            parts16 parts = split16(a, b);
            UNROLL for (size_t i = 0; i < rows; i++) madd16(sums[i], &parts, tables + i * size);
        }
    }
}

INLINE void finish(const job *work, int again, step_kind kind, size_t at, vec a, vec b) {
    uint8_t *out = work->out;
    size_t length = work->length;
    if (again) {
        a = add2(a, get((span){out, length}, at, kind));
        b = add2(b, get_second((span){out, length}, at, kind));
    } else if (kind != BARE) {
        for (size_t j = 0; j < work->addend_count; j++) {
            a = add2(a, get(work->addends[j], at, kind));
            b = add2(b, get_second(work->addends[j], at, kind));
        }
    }
    put(out, length, at, a, kind);
    if (kind != HALF) put(out, length, at + WIDTH, b, kind);
}

/* The products stay in registers until every job has used them. */
INLINE void step(int bits, size_t rows, step_kind kind, const sweep *s, size_t at) {
    vec sums[GROUP][2];
    const job *work = s->jobs[0];
    multiply(bits, rows, kind, s, at, sums);
    UNROLL for (size_t i = 0; i < rows; i++) {
        if (bits == 16) join16(sums[i]);
        do finish(work++, s->again, kind, at, sums[i][0], sums[i][1]);
        while (kind != BARE && work < s->jobs[i + 1]);
    }
}

INLINE int is_bare(size_t rows, const sweep *s) {
    for (size_t i = 0; i < rows && !s->again; i++)
        if (s->jobs[i]->addend_count) return 0;
    return s->jobs[rows] == s->jobs[0] + rows;
}

INLINE void run(int bits, size_t rows, const sweep *given) {
    const sweep s = *given; /* a copy that no store can alias */
    size_t at = s.at, whole = s.shortest < s.end ? s.shortest : s.end;
    if (at + LONG_RUN <= whole && is_bare(rows, &s)) {
        /* The first step overlaps the second, so that later stores split no cache line. */
        size_t skew = s.again ? 0 : (uintptr_t)(s.jobs[0]->out + at) % WIDTH;
        size_t stride = skew % 2 ? STEP : STEP - skew;
        for (; at + STEP <= whole; at += stride, stride = STEP) step(bits, rows, BARE, &s, at);
    }
    for (; at + STEP <= whole; at += STEP) step(bits, rows, WHOLE, &s, at);
    if (at + WIDTH == whole && whole == s.end) {
        step(bits, rows, HALF, &s, at);
        return;
    }
    for (; at < s.end; at += STEP) step(bits, rows, RAGGED, &s, at);
}

/* A constant number of rows keeps their sums in registers. */
INLINE void run_rows(int bits, const sweep *s) {
    switch (s->rows) {
    case 1: run(bits, 1, s); break;
    case 2: run(bits, 2, s); break;
    case 3: run(bits, 3, s); break;
    default: run(bits, GROUP, s);
    }
}

static TARGET void sweep8(const sweep *s) { run_rows(8, s); }
static TARGET void sweep16(const sweep *s) { run_rows(16, s); }

static TARGET size_t leading_zeros(const uint8_t *data, size_t length) {
    size_t at = 0;
    for (; at + 4 * WIDTH <= length; at += 4 * WIDTH) {
        const uint8_t *from = data + at;
        if (any(or2(or2(load(from), load(from + WIDTH)),
                    or2(load(from + 2 * WIDTH), load(from + 3 * WIDTH)))))
            break;
    }
    while (at < length && !any(get((span){data, length}, at, RAGGED))) at += WIDTH;
    if (at >= length) return length;
    while (at + 1 < length && !data[at]) at++;
    return at;
}

const variant VARIANT = {NAME, supported, FORM, sweep8, sweep16, leading_zeros};
