#include "jobs/reputation/tables/binary_format.h"

#include "common/db/protocol.h"

#include <endian.h>
#include <string.h>

/* PostgreSQL counts from the year 2000, and gives its infinities the ends of the range. */
#define POSTGRES_EPOCH (946684800 * SECOND)
#define LONG_AGO (TIMESTAMP_NONE + 1)

typedef struct {
    uint32_t dimensions, has_nulls, type, count, lower_bound;
} ArrayHeader;

static void leave_room_for_header(BinaryArray *array)
{
    if (!array->bytes.length)
        buf_add_bytes(&array->bytes, &(ArrayHeader){0}, sizeof(ArrayHeader));
}

static void start_element(BinaryArray *array, uint32_t length)
{
    leave_room_for_header(array);
    length = htobe32(length);
    buf_add_bytes(&array->bytes, &length, sizeof length);
    array->count++;
}

static void add_null(BinaryArray *array)
{
    start_element(array, UINT32_MAX);
}

void binary_format_add_bytes(BinaryArray *array, const void *bytes, size_t length)
{
    start_element(array, (uint32_t)length);
    buf_add_bytes(&array->bytes, bytes, length);
}

static int64_t to_postgres_time(Timestamp time)
{
    if (time == LONG_AGO)
        return INT64_MIN;
    return time == TIMESTAMP_NEVER ? INT64_MAX : time - POSTGRES_EPOCH;
}

static Timestamp from_postgres_time(int64_t time)
{
    if (time == INT64_MIN)
        return LONG_AGO;
    return time > INT64_MAX - POSTGRES_EPOCH ? TIMESTAMP_NEVER : time + POSTGRES_EPOCH;
}

void binary_format_add(BinaryArray *array, const void *value)
{
    int64_t bits;
    memcpy(&bits, value, sizeof bits);
    if (array->type == BINARY_TIME && bits == TIMESTAMP_NONE) {
        add_null(array);
        return;
    }
    const uint64_t sent =
        htobe64((uint64_t)(array->type == BINARY_TIME ? to_postgres_time(bits) : bits));
    binary_format_add_bytes(array, &sent, sizeof sent);
}

void binary_format_read(const PGresult *result, int row, int column, BinaryType type, void *value)
{
    uint64_t received;
    if (PQgetlength(result, row, column) != sizeof received)
        return;
    memcpy(&received, PQgetvalue(result, row, column), sizeof received);
    int64_t bits = (int64_t)be64toh(received);
    if (type == BINARY_TIME)
        bits = from_postgres_time(bits);
    memcpy(value, &bits, sizeof bits);
}

static const char *finish_array(BinaryArray *array)
{
    /* The server finds the NULLs itself, whatever the header says of them. */
    const ArrayHeader header = {.dimensions = htobe32(1),
                                .type = htobe32(array->type),
                                .count = htobe32(array->count),
                                .lower_bound = htobe32(1)};
    leave_room_for_header(array);
    return memcpy(array->bytes.data, &header, sizeof header);
}

PGresult *binary_format_query(Db *db, const char *sql, const char *text, BinaryArray *arrays,
                              size_t count, Error *err)
{
    if (!db_ready(db, err))
        return NULL;
    Arena scratch = {0};
    const char **values = arena_alloc(&scratch, count + 1, sizeof *values);
    int *lengths = arena_alloc(&scratch, count + 1, sizeof *lengths);
    int *is_binary = arena_alloc(&scratch, count + 1, sizeof *is_binary);
    values[0] = text;
    for (size_t i = 0; i < count; i++) {
        values[i + 1] = finish_array(&arrays[i]);
        lengths[i + 1] = (int)arrays[i].bytes.length;
        is_binary[i + 1] = 1;
    }
    const int sent =
        PQsendQueryParams(db_handle(db), sql, (int)count + 1, NULL, values, lengths, is_binary, 1);
    arena_free(&scratch);
    return db_sent(db, sent, err) ? db_finish(db, err) : NULL;
}
