#include "table.h"

#include <stdlib.h>
#include <string.h>

static size_t key_size(const struct table *table) {
    return table->shape.key_words * sizeof(uint64_t);
}

static size_t record_size(const struct table *table) {
    return sizeof(struct record) + 2 * key_size(table) + table->shape.param_words * sizeof(uint64_t);
}

static const uint64_t *mask_of(const struct table *table, const struct record *record) {
    return record->words + table->shape.key_words;
}

/* A ternary entry ranks by its priority. The others have none, and rank by prefix length. */
static uint64_t rank(const struct table *table, const struct record *record) {
    if (record->priority)
        return record->priority << 32;
    uint64_t length = 0;
    for (size_t i = 0; i < table->shape.key_words; i++)
        length += __builtin_popcountll(mask_of(table, record)[i]);
    return length;
}

static uint64_t hash(const struct table *table, const uint64_t *key, const uint64_t *mask) {
    uint64_t state = 0;
    for (size_t i = 0; i < table->shape.key_words; i++) {
        unsigned __int128 product = state ^ (key[i] & mask[i]) ^ (mask[i] << 17);
        product *= 0x9e3779b97f4a7c15u;
        state = (uint64_t)product ^ (uint64_t)(product >> 64);
    }
    return state ^ state >> 32;
}

static struct entry **bucket(const struct table *table, const uint64_t *key, const uint64_t *mask) {
    uint64_t code = hash(table, key, mask);
    size_t index = code & (table->round_size - 1);
    return &table->buckets[index < table->split ? code & (2 * table->round_size - 1) : index];
}

static bool matches(const struct table *table, const struct record *record, const uint64_t *key,
                    const uint64_t *mask) {
    for (size_t i = 0; i < table->shape.key_words; i++)
        if (record->words[i] != (key[i] & mask[i]) || mask_of(table, record)[i] != mask[i])
            return false;
    return true;
}

static bool beats(const struct table *table, const struct entry *a, const struct entry *b) {
    uint64_t rank_a = rank(table, &a->record), rank_b = rank(table, &b->record);
    return rank_a > rank_b || (rank_a == rank_b && a->serial < b->serial);
}

struct entry *table_lookup(const struct table *table, const uint64_t *key) {
    struct entry *best = NULL;
    for (const struct mask *mask = table->masks; mask; mask = mask->next) {
        if (best && rank(table, &best->record) > mask->top_rank)
            break;
        for (struct entry *entry = *bucket(table, key, mask->words); entry; entry = entry->next)
            if (matches(table, &entry->record, key, mask->words) &&
                (!best || beats(table, entry, best)))
                best = entry;
    }
    return best;
}

/* The link that points at this record's entry, or else the null link that ends its bucket. */
static struct entry **link_to_entry(const struct table *table, const struct record *record) {
    const uint64_t *key = record->words, *mask = mask_of(table, record);
    struct entry **link = bucket(table, key, mask);
    while (*link && !((*link)->record.priority == record->priority &&
                      matches(table, &(*link)->record, key, mask)))
        link = &(*link)->next;
    return link;
}

static struct mask **link_to_mask(struct table *table, const struct record *record) {
    struct mask **link = &table->masks;
    while (*link && memcmp((*link)->words, mask_of(table, record), key_size(table)))
        link = &(*link)->next;
    return link;
}

static bool use_mask(struct table *table, const struct record *record) {
    struct mask **link = link_to_mask(table, record), *mask = *link;
    if (mask)
        *link = mask->next;
    else if ((mask = calloc(1, sizeof *mask + key_size(table))))
        memcpy(mask->words, mask_of(table, record), key_size(table));
    else
        return false;
    mask->users++;
    if (mask->top_rank < rank(table, record))
        mask->top_rank = rank(table, record);
    for (link = &table->masks; *link && (*link)->top_rank > mask->top_rank;)
        link = &(*link)->next;
    mask->next = *link;
    *link = mask;
    return true;
}

static void release_mask(struct table *table, const struct record *record) {
    struct mask **link = link_to_mask(table, record), *mask = *link;
    if (--mask->users == 0) {
        *link = mask->next;
        free(mask);
    }
}

static void split_one_bucket(struct table *table) {
    if (table->split == 0) {
        struct entry **buckets = realloc(table->buckets, 2 * table->round_size * sizeof *buckets);
        if (!buckets)
            return; /* Longer chains are slower, but still right. */
        table->buckets = buckets;
    }
    struct entry *chain = table->buckets[table->split];
    table->buckets[table->split] = table->buckets[table->round_size + table->split] = NULL;
    if (++table->split == table->round_size) {
        table->round_size *= 2;
        table->split = 0;
    }
    while (chain) {
        struct entry *entry = chain;
        struct entry **head = bucket(table, entry->record.words, mask_of(table, &entry->record));
        chain = entry->next;
        entry->next = *head;
        *head = entry;
    }
}

static enum outcome insert(struct table *table, struct entry **link, const struct record *record) {
    if (table->count >= table->shape.capacity)
        return FULL;
    struct entry *entry = calloc(1, offsetof(struct entry, record) + record_size(table));
    if (!entry || !use_mask(table, record)) {
        free(entry);
        return NO_MEMORY;
    }
    memcpy(&entry->record, record, record_size(table));
    entry->serial = table->next_serial++;
    *link = entry;
    if (++table->count > table->round_size + table->split)
        split_one_bucket(table);
    return DONE;
}

enum outcome table_write(struct table *table, enum operation operation, const struct record *record) {
    if (operation == SET_DEFAULT) {
        memcpy(table->default_record, record, record_size(table));
        return DONE;
    }
    struct entry **link = link_to_entry(table, record), *entry = *link;
    if (operation == INSERT)
        return entry ? DUPLICATE : insert(table, link, record);
    if (!entry)
        return MISSING;
    if (operation == MODIFY) {
        memcpy(&entry->record, record, record_size(table));
    } else {
        *link = entry->next;
        table->count--;
        release_mask(table, record);
        free(entry);
    }
    return DONE;
}

struct entry *table_find(const struct table *table, const struct record *record) {
    return *link_to_entry(table, record);
}

void table_list(const struct table *table, struct entry **entries) {
    for (size_t i = 0; i < table->round_size + table->split; i++)
        for (struct entry *entry = table->buckets[i]; entry; entry = entry->next)
            *entries++ = entry;
}

bool table_init(struct table *table, struct table_shape shape) {
    *table = (struct table){.shape = shape, .round_size = 1};
    table->buckets = calloc(1, sizeof *table->buckets);
    table->default_record = calloc(1, record_size(table));
    if (!table->buckets || !table->default_record)
        return false;
    table->default_record->action = NO_ACTION;
    return true;
}

void table_free(struct table *table) {
    for (size_t i = 0; table->buckets && i < table->round_size + table->split; i++)
        while (table->buckets[i])
            table_write(table, DELETE, &table->buckets[i]->record);
    free(table->buckets);
    free(table->default_record);
}
