/* Which values are secret, and which variables hold them. */
#pragma once

#include "common/config/settings.h"
#include "scheduler/exec/mask.h"

#define SECRETS_WEBHOOK_VARIABLE "ROTA_SLACK_WEBHOOK_URL"

typedef struct {
    Secrets to_mask;
    const char **values; /* as in settings->secrets; NULL for one that cannot be read */
} SecretReading;

/*
 * The declared secrets that can be read now, the webhook, and the passwords of every database.
 * A value that cannot be read here cannot reach a task either, so it is left out.
 */
const SecretReading *secrets_read(Arena *arena, const Settings *settings);

/* Whether tasks must not inherit this "NAME=value". */
bool secrets_own_variable(const Settings *settings, const char *variable);
