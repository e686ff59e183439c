#include "scheduler/exec/mask.h"

#include <limits.h>
#include <stdint.h>
#include <string.h>

static size_t count_secrets(const Secrets *secrets)
{
    return secrets->certain.count + secrets->wordlike.count;
}

static const char *secret_at(const Secrets *secrets, size_t position)
{
    const size_t certain = secrets->certain.count;
    return position < certain ? secrets->certain.items[position]
                              : secrets->wordlike.items[position - certain];
}

/*
 * Returns the length of the longest secret that `text` starts with, or 0. Sets `*is_partial` if the
 * text ends in the middle of what may be a secret.
 */
static size_t match(const Secrets *secrets, const char *text, size_t length, bool *is_partial)
{
    size_t longest = 0;
    for (size_t i = 0; i < count_secrets(secrets); i++) {
        const char *secret = secret_at(secrets, i);
        size_t same = 0;
        while (same < length && secret[same] && secret[same] == text[same])
            same++;
        if (!secret[same])
            longest = MAX(longest, same);
        else if (same == length)
            *is_partial = true;
    }
    return longest;
}

/* Maps a byte to one of 64 bits. A NUL may be the end of the text, so it matches every byte. */
static uint64_t byte_bit(char c)
{
    return c ? UINT64_C(1) << (c & 63) : UINT64_MAX;
}

/* Moves the held bytes to `out`, masked. Unless `is_end`, it stops at a partial secret. */
static void mask_held(Mask *mask, bool is_end, Buf *out)
{
    /*
     * A quick filter: for each first byte of a secret, the bytes that can come second. With many
     * secrets, the first byte alone would rule out few positions.
     */
    uint64_t second_bytes[UCHAR_MAX + 1] = {0};
    for (size_t i = 0; i < count_secrets(mask->secrets); i++) {
        const char *secret = secret_at(mask->secrets, i);
        if (*secret)
            second_bytes[(unsigned char)secret[0]] |= byte_bit(secret[1]);
    }

    const char *text = buf_text(&mask->held);
    size_t done = mask->covered; /* everything before this has been passed on or masked */
    size_t at = 0;
    for (; at < mask->held.length; at++) {
        if (!(second_bytes[(unsigned char)text[at]] & byte_bit(text[at + 1])))
            continue;
        bool is_partial = false;
        const size_t length = match(mask->secrets, text + at, mask->held.length - at, &is_partial);
        if (is_partial && !is_end)
            break;
        if (length && at >= done) {
            buf_add_bytes(out, text + done, at - done);
            buf_add(out, "***");
        }
        if (length)
            done = MAX(done, at + length);
    }
    if (at > done)
        buf_add_bytes(out, text + done, at - done);
    mask->covered = done > at ? done - at : 0;
    buf_consume(&mask->held, at);
}

void mask_add(Mask *mask, const char *bytes, size_t length, Buf *out)
{
    if (!count_secrets(mask->secrets)) {
        buf_add_bytes(out, bytes, length);
        return;
    }
    buf_add_bytes(&mask->held, bytes, length);
    mask_held(mask, false, out);
}

void mask_finish(Mask *mask, Buf *out)
{
    if (mask->held.length)
        mask_held(mask, true, out);
    buf_free(&mask->held);
}

const char *mask_text(Arena *arena, const Secrets *secrets, const char *text)
{
    if (!text)
        return NULL;
    Mask mask = {.secrets = secrets};
    Buf out = {0};
    mask_add(&mask, text, strlen(text), &out);
    mask_finish(&mask, &out);
    return arena_adopt(arena, buf_take(&out));
}
