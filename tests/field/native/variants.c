/* Checks each variant against a bitwise oracle without Python, so that it can run under an
 * emulator. Buffers end at an inaccessible page, which catches the masked accesses that sanitizers
 * miss.
 *
 * Usage: variants [BEST], where BEST names the variant that this CPU should be given. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kernel.h"

enum { ROOM = 65536, ROWS = 9, UNITS = 40, JOBS = 10, ADDENDS = 3, CASES = 150 };
enum { BUFFERS = UNITS + JOBS * (ADDENDS + 1), CANARY = 0xA5, MARGIN = 64 };

static uint8_t *ends[BUFFERS];
static size_t taken;
static uint64_t seed;

static size_t below(size_t limit) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(seed >> 33) % limit;
}

static void map_buffers(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < BUFFERS; i++) {
        uint8_t *start = mmap(NULL, ROOM + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (start == MAP_FAILED || mprotect(start, ROOM, PROT_READ | PROT_WRITE)) abort();
        ends[i] = start + ROOM;
    }
}

static uint8_t *random_bytes(size_t length) {
    uint8_t *data = ends[taken++] - length;
    memset(data - MARGIN, CANARY, MARGIN);
    for (size_t i = 0; i < length; i++) data[i] = (uint8_t)below(256);
    return data;
}

static span random_span(size_t length, int ragged) {
    if (ragged && below(2)) length = below(4) ? below(length + 1) : 0;
    return (span){random_bytes(length), length};
}

static unsigned symbol_of(int bits, span from, size_t at) {
    unsigned low = at < from.length ? from.data[at] : 0;
    return bits == 16 && at + 1 < from.length ? low | (unsigned)from.data[at + 1] << 8 : low;
}

static unsigned multiply(int bits, unsigned a, unsigned b) {
    unsigned result = 0;
    for (; b; b >>= 1) {
        result ^= a * (b & 1);
        a <<= 1;
        a ^= (a >> bits) * (bits == 8 ? 0x11Du : 0x1100Bu);
    }
    return result;
}

static int job_is_right(int bits, const product *terms, span matrix, const job *work) {
    size_t width = (size_t)bits / 8;
    for (size_t at = 0; at < work->length; at += width) {
        unsigned sum = symbol_of(bits, (span){work->out, work->length}, at);
        for (size_t j = 0; j < work->addend_count; j++)
            sum ^= symbol_of(bits, work->addends[j], at);
        for (size_t j = 0; work->row != NO_ROW && j < terms->unit_count; j++) {
            unsigned factor = symbol_of(bits, matrix, (work->row * terms->unit_count + j) * width);
            sum ^= multiply(bits, factor, symbol_of(bits, terms->units[j], at));
        }
        if (sum) return 0;
    }
    for (size_t i = 1; i <= MARGIN; i++)
        if (*(work->out - i) != CANARY) return 0;
    return 1;
}

static int random_case_is_right(const kernel *k, size_t number) {
    uint8_t matrix[ROWS * UNITS * 2];
    span units[UNITS], addends[JOBS][ADDENDS];
    job jobs[JOBS];
    size_t length = number % 50 == 0 ? 16384 + below(999)
                    : number % 10    ? below(700)
                                     : 4096 + below(999);
    size_t rows = 1 + below(ROWS), unit_count = below(5) ? below(6) : below(UNITS + 1);
    int bare = number % 20 == 0 || !below(4), ragged = !bare && below(2);
    size_t job_count = bare ? rows : 1 + below(JOBS);

    taken = 0;
    for (size_t i = 0; i < sizeof matrix; i++) matrix[i] = (uint8_t)below(256);
    for (size_t j = 0; j < unit_count; j++) units[j] = random_span(length, ragged);
    for (size_t i = 0; i < job_count; i++) {
        size_t row = bare ? i : below(6) ? below(rows) : NO_ROW;
        jobs[i] = (job){row, addends[i], bare ? 0 : below(ADDENDS + 1), NULL, 0};
        for (size_t j = 0; j < jobs[i].addend_count; j++)
            addends[i][j] = random_span(length, ragged);
        jobs[i].length = job_length(k, &jobs[i], longest(units, unit_count));
        jobs[i].out = random_bytes(jobs[i].length);
    }
    product terms = {matrix, units, unit_count};
    kernel_mix(k, &terms, jobs, job_count);
    for (size_t i = 0; i < job_count; i++)
        if (!job_is_right(k->field->bits, &terms, (span){matrix, sizeof matrix}, &jobs[i]))
            return 0;
    return 1;
}

static int counts_zeros(const variant *loops) {
    for (size_t length = 0; length < 600; length++) {
        uint8_t *data = memset(ends[0] - length, 0, length);
        size_t zeros = below(3) ? below(length + 1) : length;
        if (zeros < length) data[zeros] = (uint8_t)(1 << below(8));
        if (loops->leading_zeros(data, length) != zeros) return 0;
    }
    return 1;
}

static int is_right(const variant *loops) {
    for (int bits = 8; bits <= 16; bits += 8) {
        kernel k;
        if (!kernel_open(&k, loops, bits)) abort();
        seed = (uint64_t)bits;
        for (size_t number = 0; number < CASES; number++)
            if (!random_case_is_right(&k, number)) return 0;
    }
    return counts_zeros(loops);
}

int main(int count, char **arguments) {
    const char *best = NULL;
    int failed = 0;
    map_buffers();
    for (const variant *const *v = VARIANTS; *v; v++) {
        if (!(*v)->supported()) continue;
        int right = is_right(*v);
        printf("%s: %s\n", (*v)->name, right ? "right" : "WRONG");
        failed |= !right;
        if (!best) best = (*v)->name;
    }
    if (count > 1 && strcmp(best, arguments[1])) {
        printf("the best variant is %s, not %s\n", best, arguments[1]);
        return 1;
    }
    return failed;
}
