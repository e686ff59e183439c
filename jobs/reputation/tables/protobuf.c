#include "jobs/reputation/tables/protobuf.h"

#include <endian.h>
#include <string.h>

/* Protobuf tags: the field's number times eight, plus its wire type. */
enum {
    WIRE_VARINT = 0,
    WIRE_FIXED64 = 1,
    WIRE_BYTES = 2,
    TAG_HISTORY_WINDOW = 1 * 8 + WIRE_BYTES,
    TAG_HISTORY_SCORE = 2 * 8 + WIRE_FIXED64,
    TAG_WINDOW_START = 1 * 8 + WIRE_BYTES,
    TAG_WINDOW_ONLINE = 2 * 8 + WIRE_VARINT,
    TAG_WINDOW_TOTAL = 3 * 8 + WIRE_VARINT,
    TAG_TIME_SECONDS = 1 * 8 + WIRE_VARINT,
};

/* Like every proto3 writer, this leaves out a field that is zero. */
static uint8_t *put_varint_field(uint8_t *at, uint8_t tag, int64_t value)
{
    if (!value)
        return at;
    *at++ = tag;
    uint64_t rest = (uint64_t)value;
    for (; rest >= 0x80; rest >>= 7)
        *at++ = (uint8_t)(rest | 0x80);
    *at++ = (uint8_t)rest;
    return at;
}

static void encode_window(const Window *window, Buf *out)
{
    /* Both nested messages are so short that their lengths, filled in last, take one byte. */
    uint8_t bytes[32] = {TAG_HISTORY_WINDOW, 0, TAG_WINDOW_START, 0};
    uint8_t *end = put_varint_field(bytes + 4, TAG_TIME_SECONDS, window->start / SECOND);
    bytes[3] = (uint8_t)(end - bytes - 4);
    end = put_varint_field(end, TAG_WINDOW_ONLINE, window->online);
    end = put_varint_field(end, TAG_WINDOW_TOTAL, window->total);
    bytes[1] = (uint8_t)(end - bytes - 2);
    buf_add_bytes(out, bytes, (size_t)(end - bytes));
}

void protobuf_encode(const AuditHistory *history, Buf *out)
{
    for (size_t i = 0; i < history->count; i++)
        encode_window(&history->windows[i], out);

    const double score = audit_history_score(history);
    uint64_t bits;
    memcpy(&bits, &score, sizeof bits);
    bits = htole64(bits);
    if (bits) {
        buf_add_char(out, TAG_HISTORY_SCORE);
        buf_add_bytes(out, &bits, sizeof bits);
    }
}

typedef struct {
    const uint8_t *at, *end;
} Message;

typedef struct {
    uint64_t tag;
    uint64_t number; /* of a varint */
    Message bytes;   /* of the other wire types */
} MessageField;

static bool read_varint(Message *message, uint64_t *value)
{
    *value = 0;
    for (int shift = 0; shift < 64 && message->at < message->end; shift += 7) {
        const uint8_t byte = *message->at++;
        *value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return true;
    }
    return false;
}

static bool read_field(Message *message, MessageField *field)
{
    *field = (MessageField){0};
    if (!read_varint(message, &field->tag) || field->tag < 8)
        return false;
    const uint64_t wire = field->tag % 8;
    if (wire == WIRE_VARINT)
        return read_varint(message, &field->number);

    uint64_t length = sizeof(uint64_t);
    if (wire != WIRE_FIXED64 && (wire != WIRE_BYTES || !read_varint(message, &length)))
        return false;
    if (length > (uint64_t)(message->end - message->at))
        return false;
    field->bytes = (Message){message->at, message->at + length};
    message->at += length;
    return true;
}

static bool decode_time(Message message, Timestamp *time)
{
    const int64_t limit = INT64_MAX / SECOND / 2;
    int64_t seconds = 0;
    for (MessageField field; message.at < message.end;) {
        if (!read_field(&message, &field))
            return false;
        if (field.tag == TAG_TIME_SECONDS)
            seconds = (int64_t)field.number;
    }
    if (seconds < -limit || seconds > limit)
        return false;
    *time = seconds * SECOND;
    return true;
}

static bool decode_window(Message message, Window *window)
{
    uint64_t online = 0;
    uint64_t total = 0;
    for (MessageField field; message.at < message.end;) {
        if (!read_field(&message, &field) ||
            (field.tag == TAG_WINDOW_START && !decode_time(field.bytes, &window->start)))
            return false;
        if (field.tag == TAG_WINDOW_ONLINE)
            online = field.number;
        if (field.tag == TAG_WINDOW_TOTAL)
            total = field.number;
    }
    window->online = (int32_t)online;
    window->total = (int32_t)total;
    return total > 0 && total <= INT32_MAX && online <= total;
}

bool protobuf_decode(AuditHistory *history, const void *bytes, size_t length)
{
    Message message = {bytes, (const uint8_t *)bytes + length};
    for (MessageField field; message.at < message.end;) {
        if (!read_field(&message, &field))
            return false;
        if (field.tag != TAG_HISTORY_WINDOW)
            continue;
        Window window = {0};
        if (!decode_window(field.bytes, &window) ||
            (history->count && window.start <= history->windows[history->count - 1].start))
            return false;
        MEM_PUSH(history->windows, history->count, history->capacity, window);
    }
    return true;
}
