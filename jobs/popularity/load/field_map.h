/* Which field of an input file goes to which column of the media table. */
#pragma once

#include "jobs/kit/records.h"
#include "jobs/popularity/media.h"

typedef struct {
    const RelationColumn *column;
    size_t position; /* in FieldMap.record_columns */
    RecordType type;
    bool required;
    bool seen;     /* some row has a value for it */
    bool has_gaps; /* some row has none */
} MappedColumn;

typedef struct {
    const char *media;
    RecordColumn *record_columns; /* the fields of a v001 TSV, then the table's other columns */
    size_t v001_count;
    MappedColumn *columns; /* those of the table that a file can fill */
    size_t count;
    enum {
        OPENVERSE_TSV_UNKNOWN,
        OPENVERSE_TSV_V000,
        OPENVERSE_TSV_V001
    } version; /* of Openverse's TSV */
} FieldMap;

/* A version in the name of the file at `path` is believed. Lasts as long as the job. */
void field_map_init(FieldMap *map, const Media *media, const char *path);

/* Fails if a header lacks a required column, since every row would then be dropped. */
bool field_map_check_header(const FieldMap *map, const Records *records, Error *err);

/* The like for JSON, once some records are read: fails if none had a value for any column. */
bool field_map_check_keys(const FieldMap *map, const Records *records, Error *err);

/*
 * Fills `values`, one for each column, with the current record as PostgreSQL reads it; the text
 * is put in `arena`. A failure is about this record alone, and names its line.
 */
bool field_map_read(FieldMap *map, Records *records, const char **values, Arena *arena, Error *err);
