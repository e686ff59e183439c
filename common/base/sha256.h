/* SHA-256 digests, from OpenSSL's libcrypto. A failure inside it aborts, as malloc's does. */
#pragma once

#include <stddef.h>

typedef struct {
    char text[65]; /* lower-case hex */
} Sha256Text;

Sha256Text sha256_of(const void *bytes, size_t length);

/* A digest of input that arrives in pieces. */
typedef struct Sha256 Sha256;

Sha256 *sha256_new(void);
void sha256_add(Sha256 *hash, const void *bytes, size_t length);

/* Returns the digest of everything added so far. More can be added afterwards. */
Sha256Text sha256_text(const Sha256 *hash);

/* NULL is allowed. */
void sha256_free(Sha256 *hash);
