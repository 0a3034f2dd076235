/* Match tables. One hash table serves exact, lpm and ternary keys alike: a lookup probes it once
 * for each distinct mask, best mask first ("tuple space search"). */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NO_ACTION UINT64_MAX

enum operation { INSERT, MODIFY, DELETE, SET_DEFAULT };
enum outcome { DONE, DUPLICATE, MISSING, FULL, NO_MEMORY };

/* tables.py packs these. */
struct record {
    uint64_t priority, action;
    uint64_t words[]; /* The key, its mask, then the action's parameters. */
};

struct entry {
    struct entry *next;
    uint64_t serial; /* The older of two entries wins a tie. */
    uint64_t counter[2];
    struct record record;
};

struct mask {
    struct mask *next;
    size_t users;
    uint64_t top_rank; /* No entry with this mask ranks higher. */
    uint64_t words[];
};

struct table_shape {
    size_t key_words, param_words, capacity;
};

struct table {
    struct table_shape shape;
    struct record *default_record;
    struct mask *masks; /* By falling top_rank. */
    /* Linear hashing splits one bucket for each insertion, so no write holds up packets for a
     * whole rehash. The buckets below `split` already use one more bit of the hash. */
    struct entry **buckets;
    size_t round_size, split;
    size_t count;
    uint64_t next_serial;
};

bool table_init(struct table *table, struct table_shape shape);
void table_free(struct table *table);
enum outcome table_write(struct table *table, enum operation operation, const struct record *record);
struct entry *table_find(const struct table *table, const struct record *record);
void table_list(const struct table *table, struct entry **entries);
struct entry *table_lookup(const struct table *table, const uint64_t *key);
