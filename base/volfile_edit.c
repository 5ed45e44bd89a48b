/* Changes a volume file as its owner would: only the lines that must. What differs is found by
 * comparing the texts that tierfs itself would write before and after, key by key, so a value that
 * is merely spelt another way (a relative path, "60m") is left alone. */
#include "base/alloc.h"
#include "base/inifile.h"
#include "base/units.h"
#include "base/volfile.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SPACES " \t"
#define VOLUME_SECTION 0U /* the others have their store's id */

/* A text by lines and by entries. */
struct document {
    char **lines; /* from 1, like the entries' numbers. May grow more lines, or be NULL: deleted. */
    unsigned line_count;
    struct inifile file;
};

struct section {
    const struct inifile_entry *header; /* NULL if there is no such section */
    const struct inifile_entry *last;   /* of its entries; the header if it has no others */
    unsigned end_line;                  /* the next header's, or one past the text */
};

static struct document document_of(const char *text)
{
    struct document document = {0};
    size_t count = 2;
    for (const char *at = text; (at = strchr(at, '\n')); at++)
        count++;
    document.lines = alloc_zeroed(count, sizeof *document.lines);
    for (const char *at = text; *at; at += *at == '\n') {
        int length = (int)strcspn(at, "\n");
        document.lines[++document.line_count] = alloc_printf("%.*s", length, at);
        at += length;
    }
    char *copy = alloc_string(text);
    inifile_parse(&document.file, copy);
    free(copy);
    return document;
}

static struct document standard_document(const struct volfile *volfile)
{
    char *text = volfile_text(volfile);
    struct document document = document_of(text);
    free(text);
    return document;
}

static void document_free(struct document *document)
{
    for (unsigned i = 1; i <= document->line_count; i++)
        free(document->lines[i]);
    free(document->lines);
    inifile_free(&document->file);
}

static void set_line(struct document *document, unsigned number, char *line)
{
    free(document->lines[number]);
    document->lines[number] = line;
}

static unsigned section_id(const struct inifile_entry *header)
{
    uint64_t id = VOLUME_SECTION;
    if (strcasecmp(header->key, "volume") != 0)
        units_parse_count(header->key + strlen("store"), &id);
    return (unsigned)id;
}

static struct section find_section(const struct document *document, unsigned id)
{
    struct section section = {.end_line = document->line_count + 1};
    for (size_t i = 0; i < document->file.count; i++) {
        const struct inifile_entry *entry = &document->file.entries[i];
        if (entry->kind == INIFILE_SECTION && section.header) {
            section.end_line = entry->line;
            break;
        }
        if (entry->kind == INIFILE_SECTION && section_id(entry) == id)
            section.header = entry;
        section.last = entry;
    }
    return section;
}

static const struct inifile_entry *find_pair(struct section section, const char *key)
{
    for (const struct inifile_entry *entry = section.last; entry > section.header; entry--)
        if (strcasecmp(entry->key, key) == 0)
            return entry;
    return NULL;
}

/* The line "# key = ...", in which tierfs shows a default; NULL if the key is set. */
static const char *default_line(const struct document *standard, const char *key)
{
    for (unsigned i = 1; i <= standard->line_count; i++) {
        const char *line = standard->lines[i];
        if (strncmp(line, "# ", 2) == 0 && strncmp(line + 2, key, strlen(key)) == 0 &&
            strncmp(line + 2 + strlen(key), " = ", 3) == 0)
            return line;
    }
    return NULL;
}

struct edit {
    struct document text;
    struct document before, after; /* as tierfs would write them */
    bool stores_change;
};

/* Where the text still shows a default as tierfs wrote it, or 0. Any other comment is the owner's.
 */
static unsigned find_default(const struct edit *edit, struct section section, const char *key)
{
    const char *line = default_line(&edit->before, key);
    for (unsigned i = section.header->line; line && i < section.end_line; i++)
        if (edit->text.lines[i] && strcmp(edit->text.lines[i], line) == 0)
            return i;
    return 0;
}

static void set_pair(struct edit *edit, struct section section, const struct inifile_entry *wanted)
{
    struct document *text = &edit->text;
    const char *line = edit->after.lines[wanted->line];
    const struct inifile_entry *pair = find_pair(section, wanted->key);
    unsigned number = pair ? pair->line : find_default(edit, section, wanted->key);
    if (pair) {
        const char *old = text->lines[number];
        struct inifile_span value = inifile_value_span(old);
        set_line(text, number,
                 alloc_printf("%.*s%s%s", (int)value.start, old,
                              line + inifile_value_span(line).start, old + value.end));
    } else if (number) {
        set_line(text, number, alloc_string(line));
    } else {
        number = section.last->line;
        set_line(text, number, alloc_printf("%s\n%s", text->lines[number], line));
    }
}

static void unset_pair(struct edit *edit, const struct inifile_entry *pair, const char *key)
{
    const char *old = edit->text.lines[pair->line], *shown = default_line(&edit->after, key);
    const char *comment = old + inifile_value_span(old).end;
    set_line(&edit->text, pair->line,
             shown ? alloc_printf("%s%s", shown, comment) : alloc_printf("# %s", old));
}

static void edit_section(struct edit *edit, unsigned id)
{
    struct section section = find_section(&edit->text, id);
    struct section before = find_section(&edit->before, id), after = find_section(&edit->after, id);
    for (const struct inifile_entry *old = before.header + 1; old <= before.last; old++) {
        const struct inifile_entry *pair = find_pair(section, old->key);
        if (pair && !find_pair(after, old->key))
            unset_pair(edit, pair, old->key);
    }
    for (const struct inifile_entry *new = after.header + 1; new <= after.last; new ++) {
        const struct inifile_entry *old = find_pair(before, new->key);
        /* A name that was left out depends on the other stores, so it is written down first. */
        bool is_adrift =
            edit->stores_change && strcmp(new->key, "name") == 0 && !find_pair(section, "name");
        if (is_adrift || !old || strcmp(old->value, new->value) != 0)
            set_pair(edit, section, new);
    }
}

static void refresh_defaults(struct edit *edit, const struct settings *settings)
{
    struct section section = find_section(&edit->text, VOLUME_SECTION);
    struct setting_text setting;
    for (size_t i = 0; settings_describe(settings, i, &setting); i++) {
        const char *shown = default_line(&edit->after, setting.key);
        unsigned number = find_default(edit, section, setting.key);
        if (shown && number)
            set_line(&edit->text, number, alloc_string(shown));
        free(setting.value);
    }
}

static bool is_blank(const char *line)
{
    return line && !line[strspn(line, SPACES)];
}

/* Comments in or next to the section would seem to be about its neighbour if it went without a
 * trace, so then it stays, commented out. */
static void drop_section(struct document *text, struct section section)
{
    unsigned first = section.header->line, last = section.last->line;
    bool has_comment = false;
    for (unsigned i = first - 1; i <= last + 1 && i <= text->line_count; i++) {
        const char *line = text->lines[i] ? text->lines[i] : "";
        has_comment |=
            strpbrk(i < first || i > last ? (char[]){line[strspn(line, SPACES)], 0} : line, "#;") !=
            NULL;
    }
    for (const struct inifile_entry *entry = section.header; entry <= section.last; entry++)
        set_line(text, entry->line,
                 has_comment ? alloc_printf("# %s", text->lines[entry->line]) : NULL);
    if (!has_comment && is_blank(text->lines[first - 1]))
        set_line(text, first - 1, NULL);
}

static char *apply(struct edit *edit, const struct volfile *volfile)
{
    for (unsigned id = 1; id <= STORES_MAX; id++)
        edit->stores_change |=
            !find_section(&edit->before, id).header != !find_section(&edit->after, id).header;
    for (unsigned id = 0; id <= STORES_MAX; id++) {
        struct section section = find_section(&edit->text, id);
        if (section.header && find_section(&edit->after, id).header)
            edit_section(edit, id);
        else if (section.header)
            drop_section(&edit->text, section);
    }
    refresh_defaults(edit, &volfile->settings);

    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        abort(); /* out of memory, as in alloc.h */
    for (unsigned i = 1; i <= edit->text.line_count; i++)
        if (edit->text.lines[i])
            fprintf(out, "%s\n", edit->text.lines[i]);
    for (unsigned i = 0; i < volfile->store_count; i++) {
        if (find_section(&edit->text, volfile->stores[i].id).header)
            continue;
        struct section added = find_section(&edit->after, volfile->stores[i].id);
        for (unsigned number = added.header->line - 1; number <= added.last->line; number++)
            fprintf(out, "%s\n", edit->after.lines[number]);
    }
    if (ferror(out) || fclose(out) != 0)
        abort();
    return text;
}

static bool is_same(const struct volfile *a, const struct volfile *b)
{
    char *a_text = volfile_text(a), *b_text = volfile_text(b);
    bool same = strcmp(a_text, b_text) == 0;
    free(a_text);
    free(b_text);
    return same;
}

char *volfile_edit(const struct volfile *volfile, const char *old_text, const char *directory)
{
    struct volfile *parsed = alloc_bytes(sizeof *parsed);
    struct error ignored;
    char *text = NULL;
    if (volfile_parse_in(parsed, old_text, directory, &ignored) == 0 &&
        memcmp(parsed->id, volfile->id, VOLUME_ID_SIZE) == 0) {
        struct edit edit = {document_of(old_text), standard_document(parsed),
                            standard_document(volfile), false};
        text = apply(&edit, volfile);
        document_free(&edit.text);
        document_free(&edit.before);
        document_free(&edit.after);
    }
    volfile_free(parsed);
    /* Comments matter less than a file that says the right thing, so the result has to prove it. */
    if (text &&
        (volfile_parse_in(parsed, text, directory, &ignored) < 0 || !is_same(parsed, volfile))) {
        free(text);
        text = NULL;
    }
    volfile_free(parsed);
    free(parsed);
    return text;
}
