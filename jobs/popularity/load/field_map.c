#include "jobs/popularity/load/field_map.h"

#include "common/text/tojson.h"

#include <string.h>

// clang-format off
/* The fields of Openverse's TSV files, in order. */
static const char *const common_fields[] = {
    "foreign_identifier", "foreign_landing_url", "url", "thumbnail", "filetype", "filesize",
    "license", "license_version", "creator", "creator_url", "title", "meta_data", "tags",
    "category", "watermarked", "provider", "source", "ingestion_type", NULL};
static const char *const image_fields[] = {
    "width", "height", NULL};
static const char *const audio_fields[] = {
    "duration", "bit_rate", "sample_rate", "genres", "audio_set", "set_position", "alt_files",
    "audio_set_foreign_identifier", NULL};
static const char *const v000_fields[] = {
    "foreign_identifier", "foreign_landing_url", "url", "thumbnail", "width", "height",
    "filesize", "license", "license_version", "creator", "creator_url", "title", "meta_data",
    "tags", "watermarked", "provider", "source", "ingestion_type", NULL};

/* The merge sets these itself. */
static const char *const managed_columns[] = {
    "identifier", "created_on", "updated_on", "last_synced_with_source", "removed_from_source",
    SCORE_COLUMN, NULL};
// clang-format on

#define V000_COUNT (ARRAY_LEN(v000_fields) - 1)

static size_t add_fields(RecordColumn *to, size_t count, const char *const *names)
{
    for (; *names; names++)
        to[count++].name = *names;
    return count;
}

static bool is_required(const PopularityConfig *config, const RelationColumn *column)
{
    return text_equal(column->name, "provider") || text_equal(column->name, "foreign_identifier") ||
           text_list_contains(&config->required, column->name) ||
           (column->not_null && !column->default_sql);
}

static RecordType type_of(const RelationColumn *column)
{
    static const struct {
        const char *name;
        RecordType type;
    } types[] = {
        {"smallint", RECORD_AS_INTEGER},
        {"integer", RECORD_AS_INTEGER},
        {"bigint", RECORD_AS_INTEGER},
        {"real", RECORD_AS_DECIMAL},
        {"double precision", RECORD_AS_DECIMAL},
        {"numeric", RECORD_AS_DECIMAL},
        {"boolean", RECORD_AS_BOOL},
        {"date", RECORD_AS_DATE},
        {"timestamp without time zone", RECORD_AS_LOCAL_TIME},
        {"timestamp with time zone", RECORD_AS_INSTANT},
    };
    for (size_t i = 0; i < ARRAY_LEN(types); i++)
        if (text_equal(types[i].name, column->base_type))
            return types[i].type;
    /* In a string or an enum, "none" and "NA" are values, and do not stand for NULL. */
    return strchr("SE", column->category) ? RECORD_AS_TEXT : RECORD_AS_OTHER;
}

void field_map_init(FieldMap *map, const Media *media, const char *path)
{
    Arena *arena = &media->job->arena;
    const RelationInfo *table = &media->table;
    *map = (FieldMap){.media = media->config->name};
    const bool is_image = text_equal(map->media, "image");
    RecordColumn *fields =
        arena_alloc(arena, ARRAY_LEN(common_fields) + ARRAY_LEN(audio_fields) + table->column_count,
                    sizeof *fields);
    size_t count = add_fields(fields, 0, common_fields);
    if (is_image || text_equal(map->media, "audio"))
        count = add_fields(fields, count, is_image ? image_fields : audio_fields);
    map->record_columns = fields;
    map->v001_count = count;

    map->columns = arena_alloc(arena, table->column_count, sizeof *map->columns);
    for (size_t i = 0; i < table->column_count; i++) {
        const RelationColumn *column = &table->columns[i];
        if (column->generated || column->always_numbered ||
            text_find(managed_columns, column->name) >= 0)
            continue;
        size_t position = 0;
        while (position < count && !text_equal(fields[position].name, column->name))
            position++;
        if (position == count)
            fields[count++].name = column->name;
        map->columns[map->count++] = (MappedColumn){
            column, position, type_of(column), .required = is_required(media->job->config, column)};
    }

    const char *name = basename(path);
    if (!is_image || strstr(name, "_v001_"))
        map->version = OPENVERSE_TSV_V001;
    else if (strstr(name, "_v000_"))
        map->version = OPENVERSE_TSV_V000;
}

bool field_map_check_header(const FieldMap *map, const Records *records, Error *err)
{
    for (size_t i = 0; i < map->count; i++) {
        const MappedColumn *column = &map->columns[i];
        if (!column->required || records_has_column(records, column->position))
            continue;
        error_set(err, ERROR_FAILED, "the header of %s has no column %s", records_name(records),
                  column->column->name);
        return error_hint(err, "add it; if the table can do without, remove it from \"required\" "
                               "in jobs/popularity.yaml");
    }
    return true;
}

bool field_map_check_keys(const FieldMap *map, const Records *records, Error *err)
{
    for (size_t i = 0; i < map->count; i++)
        if (map->columns[i].seen)
            return true;
    if (records_format(records) != RECORDS_JSON && records_format(records) != RECORDS_JSONL)
        return true;
    error_set(err, ERROR_FAILED, "no key in %s names a column of the table", records_name(records));
    return error_hint(err,
                      "if the records are an array inside the document, name it with --json-path");
}

/*
 * A truncated line of v001 can have as many fields as v000, but it has a license where v000 has a
 * file size.
 */
static bool looks_like_v000(const Records *records)
{
    const char *size = records_text(records, (size_t)text_find(v000_fields, "filesize"));
    int64_t number = 0;
    return records_field_count(records) == V000_COUNT &&
           (!size || text_parse_integer(size, &number));
}

/* The first line that fits a version decides for the whole file. */
static bool check_field_count(FieldMap *map, const Records *records, Error *err)
{
    const size_t count = records_field_count(records);
    if (map->version == OPENVERSE_TSV_UNKNOWN && count == map->v001_count)
        map->version = OPENVERSE_TSV_V001;
    else if (map->version == OPENVERSE_TSV_UNKNOWN && looks_like_v000(records))
        map->version = OPENVERSE_TSV_V000;

    const bool is_v000 = map->version == OPENVERSE_TSV_V000;
    const size_t expected = is_v000 ? V000_COUNT : map->v001_count;
    /* Audio gained its last field without a new version. */
    if (count == expected || (count == expected - 1 && text_equal(map->media, "audio")))
        return true;
    return records_fail(records, RECORDS_NO_COLUMN, err, "it has %s, but %s %s has %zu",
                        text_quantity((int64_t)count, "field", "fields").text, map->media,
                        is_v000 ? "v000" : "v001", expected);
}

static const char *read_tsv_field(const FieldMap *map, const Records *records,
                                  const MappedColumn *column)
{
    if (map->version == OPENVERSE_TSV_V001)
        return records_text(records, column->position);
    const int position = text_find(v000_fields, column->column->name);
    return position < 0 ? NULL : records_text(records, (size_t)position);
}

/* Turns the JSON array ["a", "b"] into the array value {"a","b"}. Returns NULL for other text. */
static const char *array_from_json(const char *text, Arena *arena)
{
    json_t *array = json_loads(text, 0, NULL);
    Buf out = {0};
    for (size_t i = 0; i < json_array_size(array); i++) {
        const json_t *item = json_array_get(array, i);
        char *other =
            json_is_string(item) || json_is_null(item) ? NULL : tojson_dump(item, JSON_ENCODE_ANY);
        sql_array_add(&out, other ? other : json_string_value(item));
        free(other);
    }
    const char *literal = json_is_array(array) ? arena_strdup(arena, sql_array_text(&out)) : NULL;
    buf_free(&out);
    json_decref(array);
    return literal;
}

/* CSV and JSON may come from a spreadsheet, whose spellings PostgreSQL does not know. */
static bool read_named_field(Records *records, const MappedColumn *field, const char **value,
                             Arena *arena, Error *err)
{
    const char *text = NULL;
    if (!records_sql(records, field->position, field->type, &text, err) ||
        (text_equal(field->column->name, "foreign_identifier") &&
         !records_check_digits(records, field->position, err)))
        return false;
    const char *array = text && *text == '[' && field->column->category == 'A'
                            ? array_from_json(text, arena)
                            : NULL;
    *value = array ? array : arena_strdup(arena, text);
    return true;
}

bool field_map_read(FieldMap *map, Records *records, const char **values, Arena *arena, Error *err)
{
    const bool is_tsv = records_format(records) == RECORDS_COPY && !records_raw_header(records);
    if (is_tsv && !check_field_count(map, records, err))
        return false;
    for (size_t i = 0; i < map->count; i++) {
        MappedColumn *column = &map->columns[i];
        if (is_tsv)
            values[i] = arena_strdup(arena, read_tsv_field(map, records, column));
        else if (!read_named_field(records, column, &values[i], arena, err))
            return false;
        column->seen |= values[i] != NULL;
        column->has_gaps |= values[i] == NULL;
    }
    return true;
}
