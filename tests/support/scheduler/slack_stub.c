#include "tests/support/scheduler/slack_stub.h"

HttpStub *slack;

int slack_setup(void **state)
{
    server_setup(state);
    slack = http_stub_start();
    return setenv("ROTA_SLACK_WEBHOOK_URL", http_stub_url(slack, HOOK_PATH), 1);
}

int slack_teardown(void **state)
{
    http_stub_stop(slack);
    return server_teardown(state);
}

const char *posted(size_t position)
{
    return http_stub_request(slack, position)->body;
}

const char *events_in_state(const char *state)
{
    return sql_text("SELECT coalesce(string_agg(event, ' ' ORDER BY id), '') FROM rota.outbox"
                    " WHERE state = '%s'",
                    state);
}
