/* A history as the column audit_history holds it: Storj's AuditHistory protobuf message. */
#pragma once

#include "common/base/buf.h"
#include "jobs/reputation/rules/audit_history.h"

/* Appends the message to `out`. */
void protobuf_encode(const History *history, Buf *out);

/* Fills an empty history. False if the bytes are no such message; free the history either way. */
bool protobuf_decode(History *history, const void *bytes, size_t length);
