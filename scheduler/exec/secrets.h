/*
 * Collects the values that must be masked in a try's log and output, and tells which environment
 * variables hold them, so that tasks do not inherit those. mask.h does the masking.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/exec/mask.h"

#define SECRETS_WEBHOOK_VARIABLE "ROTA_SLACK_WEBHOOK_URL"

typedef struct {
    Secrets to_mask;
    const char **values; /* one for each of settings->secrets; NULL if it cannot be read */
} SecretReading;

/*
 * Reads the declared secrets, the webhook and heartbeat URLs, and the password of every database. A
 * value that cannot be read is left out, since it cannot reach a task either.
 */
const SecretReading *secrets_read(Arena *arena, const Settings *settings);

/* Returns true if `variable` ("NAME=value") holds a secret, so that tasks must not inherit it. */
bool secrets_own_variable(const Settings *settings, const char *variable);
