#include "mount-tools/screen.h"

#include "base/numbers.h"

#include <locale.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#define COLUMNS_MIN 20U
#define TITLE_COLUMNS 11U

struct screen screen_measure(void)
{
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0 || size.ws_row == 0 || size.ws_col == 0)
        return (struct screen){24, 80, false, 0};
    return (struct screen){size.ws_row, MAX(size.ws_col, COLUMNS_MIN), true, 0};
}

/* Of a printable text: how many bytes fit in `*columns`, which becomes the width that they take. */
static size_t fit(const char *text, unsigned *columns)
{
    static locale_t utf8;
    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    locale_t before = uselocale(utf8);
    size_t length = 0, size = strlen(text);
    unsigned taken = 0;
    while (length < size) {
        wchar_t character;
        int step = (int)mbrtowc(&character, text + length, size - length, &(mbstate_t){0});
        int width = step > 0 ? wcwidth(character) : -1;
        unsigned wider = taken + (width < 0 ? 1 : (unsigned)width);
        if (wider > *columns)
            break;
        taken = wider;
        length += (size_t)MAX(step, 1);
    }
    uselocale(before);
    *columns = taken;
    return length;
}

unsigned screen_columns_of(const char *bytes)
{
    unsigned columns = INT_MAX;
    fit(text_show(bytes).text, &columns);
    return columns;
}

struct text_shown screen_cell(const char *bytes, unsigned columns)
{
    struct text_shown whole = text_show(bytes), cell;
    const char *mark = screen_columns_of(bytes) > columns ? "..." : "";
    unsigned room = (unsigned)excess(columns, strlen(mark)), taken = room;
    size_t length = fit(whole.text, &taken);
    snprintf(cell.text, sizeof cell.text, "%.*s%s%*s", (int)length, whole.text, mark,
             (int)(room - taken), "");
    return cell;
}

struct text_shown screen_path(const struct screen *screen, const char *bytes, unsigned column)
{
    struct text_shown whole = text_show(bytes), tail;
    unsigned surplus = (unsigned)excess(column + screen_columns_of(bytes), screen->columns);
    if (!screen->cuts_lines || surplus == 0)
        return whole;
    surplus += (unsigned)strlen("...") + 1; /* a wide character may not end just there */
    snprintf(tail.text, sizeof tail.text, "...%.*s", PATH_MAX,
             whole.text + fit(whole.text, &surplus));
    return tail;
}

void screen_line(struct screen *screen, const char *format, ...)
{
    char text[2 * PATH_MAX];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    bool is_cut = screen->cuts_lines && screen_columns_of(text) > screen->columns;
    puts(is_cut ? screen_cell(text, screen->columns).text : text_show(text).text);
    screen->used++;
}

void screen_entry(struct screen *screen, const char *title, const char *format, ...)
{
    char text[2 * PATH_MAX];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    struct text_shown shown = text_show(text);
    for (const char *rest = shown.text; *rest; rest += *rest == ' ', title = "") {
        unsigned columns = screen->columns - TITLE_COLUMNS;
        size_t length = fit(rest, &columns);
        if (rest[length]) { /* a path stays whole, even if it is too long */
            const char *space = memrchr(rest + 1, ' ', length);
            length = (size_t)((space ? space : strchrnul(rest + length, ' ')) - rest);
        }
        printf("%-*s%.*s\n", TITLE_COLUMNS, title, (int)length, rest);
        screen->used++;
        rest += length;
    }
}
