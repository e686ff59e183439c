/* Connects to the database that the settings choose. Every program starts its work here. */
#pragma once

#include "common/config/settings.h"
#include "common/db/db.h"

/*
 * Connects as db_connect() does, to the database that the settings name. If they name none, it
 * connects to the private cluster, which it creates or starts when that is needed.
 */
Db *db_connect_configured(const Settings *settings, Error *err);
