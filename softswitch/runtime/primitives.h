/* What the generated code is written in. No function here is undefined for any operand. */
#pragma once

#include <string.h>

#include "hashes.h"
#include "switch.h"

typedef unsigned __int128 wide;
typedef __int128 signed_wide;

#define WIDE(high, low) ((wide)(high) << 64 | (low))
#define SWAP(a, b)              \
    do {                        \
        __typeof__(a) held = a; \
        a = b;                  \
        b = held;               \
    } while (0)

/* A parser that consumes nothing could loop for ever. */
enum { MAX_PARSER_STEPS = 1 << 17 };

/* So could an action. This counts the turns of all loops in one pass through the pipeline. */
enum { MAX_LOOP_TURNS = 1 << 20 };

/* What travels with a packet, apart from the program's headers and metadata. */
struct transit {
    const uint8_t *payload; /* What the parser has not consumed. */
    size_t payload_size;
    uint32_t ingress_length; /* What counters count. */
    uint32_t egress_length;  /* packet_length in egress: setValid and setInvalid change it. */
    uint32_t loop_turns;
    uint16_t recirculate;    /* The field list to preserve, or 0. */
    bool exited;
};

static inline void consume(struct transit *transit, size_t size) {
    transit->payload += size;
    transit->payload_size -= size;
}

static inline bool has_run_away(const struct transit *transit) {
    return transit->loop_turns > MAX_LOOP_TURNS;
}

/* Counts a loop's turn. One too many ends the control, and the packet is dropped. */
static inline bool runs_away(struct transit *transit) {
    transit->loop_turns++;
    transit->exited |= has_run_away(transit);
    return has_run_away(transit);
}

static inline void count(uint64_t counter[2], const struct transit *transit) {
    counter[0]++;
    counter[1] += transit->ingress_length;
}

static inline size_t at_most(wide value, size_t limit) {
    return value < limit ? value : limit;
}

static inline wide sign_extend(wide value, unsigned width) {
    return (signed_wide)(value << (128 - width)) >> (128 - width);
}

static inline wide shift_left(wide value, wide amount) {
    return amount < 128 ? value << amount : 0;
}

static inline wide shift_right(wide value, wide amount) {
    return amount < 128 ? value >> amount : 0;
}

static inline wide shift_right_signed(signed_wide value, wide amount) {
    return value >> at_most(amount, 127);
}

static inline wide quotient(wide dividend, wide divisor) {
    return divisor ? dividend / divisor : 0;
}

static inline wide modulo(wide dividend, wide divisor) {
    return divisor ? dividend % divisor : 0;
}

static inline wide clamp(signed_wide value, signed_wide low, signed_wide high) {
    return value < low ? low : value > high ? high : value;
}

/* SplitMix64, scaled to the inclusive range. */
static inline uint64_t random_between(uint64_t *state, uint64_t low, uint64_t high) {
    uint64_t bits = *state += 0x9e3779b97f4a7c15u;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return low + (uint64_t)((bits ^ bits >> 31) * ((wide)(high - low) + 1) >> 64);
}

/* A hash's input: its fields end to end, padded with zeros to a whole byte. */
struct hash_input {
    uint8_t *bytes;
    size_t bits;
};

static inline void append_bits(struct hash_input *input, wide value, unsigned width) {
    while (width) {
        unsigned room = 8 - input->bits % 8, taken = width < room ? width : room;
        uint8_t *byte = &input->bytes[input->bits / 8];
        width -= taken;
        uint8_t piece = (uint8_t)(value >> width) & ((1u << taken) - 1);
        *byte = (room == 8 ? 0 : *byte) | piece << (room - taken);
        input->bits += taken;
    }
}

static inline void append_payload(struct hash_input *input, const uint8_t *payload, size_t size) {
    size_t start = (input->bits + 7) / 8;
    memcpy(input->bytes + start, payload, size);
    input->bits = 8 * (start + size);
}
