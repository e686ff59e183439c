#include "common/base/sha256.h"

#include "common/base/mem.h"

#include <openssl/evp.h>
#include <stdbool.h>
#include <stdio.h>

struct Sha256 {
    EVP_MD_CTX *context;
};

static void require(bool ok)
{
    if (ok)
        return;
    fputs("libcrypto cannot compute a SHA-256 digest\n", stderr);
    abort();
}

Sha256 *sha256_new(void)
{
    Sha256 *hash = MEM_NEW(Sha256);
    hash->context = EVP_MD_CTX_new();
    require(hash->context && EVP_DigestInit_ex(hash->context, EVP_sha256(), NULL));
    return hash;
}

void sha256_add(Sha256 *hash, const void *bytes, size_t length)
{
    require(EVP_DigestUpdate(hash->context, bytes, length));
}

Sha256Text sha256_text(const Sha256 *hash)
{
    /* Finishing a digest spoils its context, so a copy is finished instead. */
    EVP_MD_CTX *copy = EVP_MD_CTX_new();
    unsigned char digest[32];
    require(copy && EVP_MD_CTX_copy_ex(copy, hash->context) &&
            EVP_DigestFinal_ex(copy, digest, NULL));
    EVP_MD_CTX_free(copy);

    Sha256Text out;
    for (size_t i = 0; i < sizeof digest; i++)
        snprintf(out.text + 2 * i, 3, "%02x", digest[i]);
    return out;
}

void sha256_free(Sha256 *hash)
{
    if (hash)
        EVP_MD_CTX_free(hash->context);
    free(hash);
}

Sha256Text sha256_of(const void *bytes, size_t length)
{
    Sha256 *hash = sha256_new();
    sha256_add(hash, bytes, length);
    const Sha256Text digest = sha256_text(hash);
    sha256_free(hash);
    return digest;
}
