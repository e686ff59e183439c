/* What comes back from a try: its log, Slurm's answers, and the messages of a node. */
#include "common/text/utf8.h"
#include "scheduler/exec/slurm/client.h"
#include "scheduler/exec/slurm/relay.h"
#include "tests/fuzz/fuzz.h"

static void read_message(const char *bytes, size_t length, Arena *arena)
{
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_START);
    Buf body = {0};
    buf_add_bytes(&body, bytes, length);
    wire_bytes(&wire, &body);
    WireKind kind;
    REQUIRE(wire_read(&message, arena, &wire, &kind));
    Wire copies[] = {wire, wire};
    spec_transfer(&wire, &(TrySpec){0});
    spec_transfer_result(&copies[0], &(TryResult){0});
    spec_transfer_progress(&copies[1], &(TryProgress){0});
    buf_free(&body);
    buf_free(&message);
}

/* Whatever else srun prints, the message after it arrives whole. */
static void check_relay(const char *bytes, size_t length)
{
    Buf stream = {0};
    Buf message = {0};
    Buf other = {0};
    buf_add_bytes(&stream, bytes, length);
    buf_add_char(&stream, '\n');
    buf_add_bytes(&message, bytes, length);
    relay_add(&stream, &message);
    while (stream.length)
        REQUIRE(relay_take(&stream, &message, &other));
    REQUIRE(message.length == length && memcmp(buf_text(&message), bytes, length) == 0);
    buf_free(&other);
    buf_free(&message);
    buf_free(&stream);
}

static void check_log(const char *bytes, size_t length)
{
    const Secrets secrets = {.certain = {(const char *[]){"abab", "bac"}, 2}};
    Mask mask = {.secrets = &secrets};
    Buf log = {0};
    mask_add(&mask, bytes, length / 2, &log);
    mask_add(&mask, bytes + length / 2, length - length / 2, &log);
    mask_finish(&mask, &log);
    REQUIRE(!memmem(buf_text(&log), log.length, "abab", 4));
    REQUIRE(!memmem(buf_text(&log), log.length, "bac", 3));
    buf_clear(&log);
    utf8_add_printable(&log, bytes, length);
    REQUIRE(strlen(buf_text(&log)) == log.length && utf8_is_valid(buf_text(&log), log.length));
    buf_free(&log);
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    const SlurmJob job = slurm_parse_jobs(text);
    REQUIRE(strlen(job.state) < sizeof job.state);
    REQUIRE(slurm_error_text(arena, text));
    read_message(text, length, arena);
    check_relay(text, length);
    check_log(text, length);
}
