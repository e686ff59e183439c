/*
 * Reads and checks archive.yaml, which declares the entities that are archived and the responses
 * that show them. shards.h derives the tables from it. Everything lives in the arena that it was
 * read into, and does not change afterwards.
 */
#pragma once

#include "common/config/fields.h"
#include "jobs/archive/columns.h"
#include "jobs/archive/fetch/fetch_settings.h"

enum {
    ARCHIVE_LONGEST_NAME = 63, /* in PostgreSQL, in bytes */
};

typedef struct {
    const char *name;
    Columns key;
    Columns data; /* the other fields, in the order of the file */
    const Columns *unique;
    size_t unique_count;
} Entity;

typedef struct {
    const char *name;
    const Entity *entity;
    Columns data; /* its fields, without the entity's key */
    Columns optional;
    const YamlNode *paths; /* a map from fields to their names in the input, or NULL */
    const char *list;      /* NULL unless its records come in pages */
    Columns list_key;
    FetchSettings fetch;
} Response;

typedef struct {
    const char *schema;
    int64_t batch_size;
    FetchLimits fetch;
    const YamlNode *entities_node, *responses_node;

    const Entity *entities;
    size_t entity_count;
    const Response *responses;
    size_t response_count;
} Declaration;

extern const Field declaration_fields[];

/* Makes the entities and responses from the nodes that declaration_fields[] has read. */
void declaration_finish(Declaration *declaration, Arena *arena, Problems *problems);

/* These fail with ERROR_USAGE, and a hint that lists what is declared. */
const Entity *declaration_entity(const Declaration *declaration, const char *name, Error *err);
const Response *declaration_response(const Declaration *declaration, const char *name, Error *err);

/* Returns every column of the response's input: the entity's key, its data, then the list's key. */
Columns response_columns(Arena *arena, const Response *response);
