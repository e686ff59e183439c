/* SHA-256, as FIPS 180-4 defines it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint32_t state[8];
    uint64_t length;
    unsigned char block[64];
} Sha256;

typedef struct {
    char text[65]; /* lower-case hex */
} Sha256Text;

void sha256_init(Sha256 *hash);
void sha256_add(Sha256 *hash, const void *bytes, size_t length);

/* The digest of everything added so far. */
Sha256Text sha256_text(const Sha256 *hash);
