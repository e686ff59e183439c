/*
 * Maps the fields of an input file to the columns of the media table, for `load`. Openverse's TSV
 * files have no header, so their fields are known by position. All other files name their fields.
 */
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

/*
 * Sets up the map, which lasts as long as the job. If the file's name contains _v000_ or _v001_,
 * that decides the version of the TSV.
 */
void field_map_init(FieldMap *map, const Media *media, const char *path);

/* Fails if a header lacks a required column, since every row would then be dropped. */
bool field_map_check_header(const FieldMap *map, const Records *records, Error *err);

/* Fails if no JSON record that was read had a value for any column. Other formats pass. */
bool field_map_check_keys(const FieldMap *map, const Records *records, Error *err);

/*
 * Fills `values`, one for each column, with the current record as PostgreSQL reads it; the text
 * is put in `arena`. A failure is about this record alone, and names its line.
 */
bool field_map_read(FieldMap *map, Records *records, const char **values, Arena *arena, Error *err);
