#include "jobs/kit/records/split.h"

#include "jobs/kit/copy.h"
#include "jobs/kit/csv.h"

#define TOO_WIDE "the row has more cells than the limit of 4,096"
#define TOO_WIDE_FIX "remove columns, or give --delimiter if it is another"

typedef struct {
    const ReadBuffer *input;
    char delimiter;
    size_t width; /* of the header, or 0 while that is sought */
    const char *at;
    char *to;
    SplitRow row;
} Splitter;

static bool is_padding(char c, char delimiter)
{
    return (c == ' ' || c == '\t') && c != delimiter;
}

static const char *skip_padding(const char *at, char delimiter)
{
    while (is_padding(*at, delimiter))
        at++;
    return at;
}

static bool ends_cell(const Splitter *splitter, const char *at)
{
    return *at == splitter->delimiter || *at == '\n' || *at == '\r' || at == splitter->input->end;
}

static RecordValue end_cell(Splitter *splitter, char *end)
{
    const RecordValue cell = {RECORD_TEXT, splitter->to, (size_t)(end - splitter->to)};
    *end = '\0';
    splitter->to = end + 1;
    return cell;
}

static RecordValue read_bare(Splitter *splitter)
{
    const char delimiter = splitter->delimiter;
    const char *at = splitter->at;
    char *to = splitter->to;
    for (char c = *at; (c != delimiter && (unsigned char)c > '\r') || !ends_cell(splitter, at);
         c = *++at)
        *to++ = c;
    splitter->at = at;
    while (to > splitter->to && is_padding(to[-1], delimiter))
        to--;
    return to > splitter->to ? end_cell(splitter, to) : (RecordValue){RECORD_NULL, NULL, 0};
}

/* Two stray quotes in TSV, such as those of "Big and 12", would join the rows between them. */
static bool swallows_a_row(const Splitter *splitter, const char *end)
{
    size_t cells = 1;
    for (const char *at = splitter->at; at < end && cells < splitter->width; at++)
        cells += *at == '\t';
    return splitter->width > 1 && cells == splitter->width;
}

/* Returns NULL, or else what is wrong with the quotes; the splitter then stays where it was. */
static const char *read_quoted(Splitter *splitter, RecordValue *cell)
{
    const ReadBuffer *input = splitter->input;
    const char *at = splitter->at + 1;
    char *to = splitter->to;
    int64_t lines = 0;
    for (; at < input->end && (*at != '"' || at[1] == '"'); at += 1 + (*at == '"')) {
        lines += *at == '\n' || (*at == '\r' && at[1] != '\n');
        *to++ = *at;
    }
    if (lines && splitter->delimiter == '\t' && swallows_a_row(splitter, at))
        return "a quote is not closed in its row";
    const bool closed = at < input->end;
    at = closed ? skip_padding(at + 1, splitter->delimiter) : at;
    splitter->row.needs_more = splitter->row.needs_more || read_buffer_is_cut(input, at);
    if (!closed)
        return "a quote is never closed";
    if (!ends_cell(splitter, at))
        return "a quoted cell goes on after its closing quote";

    splitter->at = at;
    splitter->row.lines += lines;
    *cell = end_cell(splitter, to);
    if (*cell->text == '\'' && csv_needs_guard(cell->text)) {
        cell->text++;
        cell->length--;
    }
    return NULL;
}

static RecordValue read_cell(Splitter *splitter, bool quotes_all)
{
    SplitRow *row = &splitter->row;
    splitter->at = skip_padding(splitter->at, splitter->delimiter);
    if (*splitter->at == '"') {
        RecordValue cell = {0};
        const char *flaw = read_quoted(splitter, &cell);
        if (!flaw)
            return cell.length || !quotes_all ? cell : (RecordValue){RECORD_NULL, NULL, 0};
        /* Many writers of TSV know no quoting, so there a stray quote is just a character. */
        if (splitter->delimiter != '\t') {
            row->flaw = flaw;
            row->fix = "put the whole value in quotes, and double each quote inside it";
        }
    }
    const RecordValue cell = read_bare(splitter);
    row->is_all_quoted = row->is_all_quoted && !cell.text;
    return cell;
}

/* Returns false if the row would have too many cells. */
static inline bool add_cell(Records *records, RecordValue cell)
{
    if (records->cell_count == RECORDS_MAX_COLUMNS)
        return false;
    if (records->cell_count < records->cell_capacity)
        records->cells[records->cell_count++] = cell;
    else
        MEM_PUSH(records->cells, records->cell_count, records->cell_capacity, cell);
    return true;
}

SplitRow record_split_row(Records *records, const char *at)
{
    Splitter splitter = {
        .input = &records->input,
        .delimiter = records->layout.delimiter,
        .width = records->layout.named_width,
        .at = at,
        .to = record_reader_scratch(records),
        .row = {.lines = 1, .is_blank = true, .is_all_quoted = true},
    };
    SplitRow *row = &splitter.row;
    for (records->cell_count = 0;; splitter.at++) {
        const RecordValue cell = read_cell(&splitter, records->layout.quotes_all);
        row->is_blank = row->is_blank && !cell.text;
        if (!add_cell(records, cell)) {
            row->flaw = TOO_WIDE;
            row->fix = TOO_WIDE_FIX;
        }
        if (row->flaw || *splitter.at != splitter.delimiter)
            break;
    }
    /* A bad row ends with the line of its flaw, so that one stray quote costs one row. */
    row->end = row->flaw ? read_buffer_line_end(&records->input, splitter.at) : splitter.at;
    row->needs_more = row->needs_more || read_buffer_is_cut(&records->input, row->end);
    return *row;
}

static size_t column_of_cell(const Records *records, size_t cell)
{
    for (size_t i = 0; i < records->column_count; i++)
        if (records->states[i].fit && records->states[i].cell == cell)
            return i;
    return RECORDS_NO_COLUMN;
}

bool record_split_copy_line(Records *records, Error *err)
{
    const char *at = records->raw;
    const char *end = at + records->raw_length;
    char *to = record_reader_scratch(records);
    for (;; at++) {
        CopyField field;
        const char *start = at;
        at = copy_unescape(at, end, to, &field);
        to += field.length + 1;
        /* An escape can make any byte. */
        const bool had_escapes = field.data && field.length < (size_t)(at - start);
        if (had_escapes &&
            !record_reader_check_text(records, column_of_cell(records, records->cell_count),
                                      field.data, field.length, err))
            return false;
        const RecordValue cell = {field.data ? RECORD_TEXT : RECORD_NULL, field.data, field.length};
        if (!add_cell(records, cell)) {
            records_fail(records, RECORDS_NO_COLUMN, err, TOO_WIDE);
            return error_hint(err, TOO_WIDE_FIX);
        }
        if (at == end)
            return true;
    }
}
