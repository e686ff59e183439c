/*
 * Converts a node's history to and from the column audit_history, which holds Storj's AuditHistory
 * protobuf message.
 */
#pragma once

#include "common/base/buf.h"
#include "jobs/reputation/rules/audit_history.h"

/* Appends the message to `out`. */
void protobuf_encode(const AuditHistory *history, Buf *out);

/* Fills an empty history, and returns false if the bytes are malformed. Free it in either case. */
bool protobuf_decode(AuditHistory *history, const void *bytes, size_t length);
