/* v1model's HashAlgorithm. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint64_t hash_crc16(const uint8_t *bytes, size_t size);
uint64_t hash_crc32(const uint8_t *bytes, size_t size);
uint64_t hash_csum16(const uint8_t *bytes, size_t size);
uint64_t hash_xor16(const uint8_t *bytes, size_t size);
uint64_t hash_identity(const uint8_t *bytes, size_t size);
