/*
 * Computes SHA-256 digests with OpenSSL's libcrypto, as text that can be stored and compared. A
 * failure inside the library aborts, as running out of memory does.
 */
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
