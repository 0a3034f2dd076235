#include "hashes.h"

static uint32_t crc16_table[256], crc32_table[256];

static void fill_crc_table(uint32_t table[256], uint32_t reflected_polynomial) {
    for (unsigned byte = 0; byte < 256; byte++) {
        uint32_t remainder = byte;
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? reflected_polynomial : 0);
        table[byte] = remainder;
    }
}

__attribute__((constructor)) static void fill_crc_tables(void) {
    fill_crc_table(crc16_table, 0xa001);
    fill_crc_table(crc32_table, 0xedb88320);
}

static uint32_t crc(const uint32_t table[256], uint32_t state, const uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        state = state >> 8 ^ table[(state ^ bytes[i]) & 0xff];
    return state;
}

/* CRC-16/ARC. */
uint64_t hash_crc16(const uint8_t *bytes, size_t size) {
    return crc(crc16_table, 0, bytes, size);
}

/* CRC-32/ISO-HDLC, as in Ethernet. */
uint64_t hash_crc32(const uint8_t *bytes, size_t size) {
    return ~crc(crc32_table, UINT32_MAX, bytes, size);
}

/* The Internet checksum, RFC 1071. */
uint64_t hash_csum16(const uint8_t *bytes, size_t size) {
    uint64_t sum = 0;
    for (size_t i = 0; i < size; i++)
        sum += i % 2 ? bytes[i] : bytes[i] << 8;
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return ~sum & 0xffff;
}

uint64_t hash_xor16(const uint8_t *bytes, size_t size) {
    uint16_t parity = 0;
    for (size_t i = 0; i < size; i++)
        parity ^= i % 2 ? bytes[i] : bytes[i] << 8;
    return parity;
}

/* The first eight bytes. */
uint64_t hash_identity(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    for (size_t i = 0; i < size && i < sizeof value; i++)
        value = value << 8 | bytes[i];
    return value;
}
