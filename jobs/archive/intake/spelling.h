/* Turning a value as an input spells it into text that PostgreSQL reads as the field's type. */
#pragma once

#include "jobs/archive/columns.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/records.h"

/* Whether the value in `column` stands for NULL in a field of this type. */
bool spelling_is_null(const Records *records, size_t column, const FieldType *type);

/* Adds the value in `column` as the next field of a COPY in text format. */
bool spelling_copy(CopyIn *to, Records *records, size_t column, const FieldType *type, Error *err);
