/* archive.yaml: what is archived, which responses show it, and where they are fetched. */
#pragma once

#include "common/config/fields.h"
#include "jobs/archive/columns.h"
#include "jobs/kit/records.h"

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
    Duration timeout;
    int64_t max_size;
    double requests_per_second;
    int64_t retries;
    Duration retry_delay;
    Duration max_retry_delay;
    int64_t max_pages;
} FetchLimits;

typedef struct {
    const char *parameter; /* in the query: takes the page's number, or else the value of `next` */
    int64_t first, step;
    const char *next; /* the path to a link or a cursor in a JSON reply */
    bool link_header;
    const char *field;   /* takes the page's number */
    int64_t pages;       /* stop after so many; 0 goes on to the end */
    TextList end_status; /* further HTTP statuses that mean "past the last page" */
} Paging;

typedef struct {
    const char *url;
    const YamlNode *values; /* a map from fields to what its replies leave unsaid, or NULL */
} FetchUrl;

typedef enum {
    REPLY_JSON,
    REPLY_CSV,
} ReplyFormat;

typedef struct {
    const FetchUrl *urls; /* none if the response is only ingested from files */
    size_t url_count;
    ReplyFormat format;
    RecordOptions reading;
    const YamlNode *headers, *headers_from_env; /* maps of scalars, or NULL */
    Paging paging;
    FetchLimits limits;
} FetchSettings;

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

/* Every column that the response's input has: the entity's key, its data, then the list's key. */
Columns response_columns(Arena *arena, const Response *response);

/* For the readers of the file's parts: `node` itself if it is a map of scalars, or else NULL. */
const YamlNode *declaration_read_map(const YamlNode *node, const char *name, Problems *problems);

/* The same for a map whose keys must be among `columns`. */
const YamlNode *declaration_read_field_map(const YamlNode *node, const char *name, Columns columns,
                                           Arena *arena, Problems *problems);
