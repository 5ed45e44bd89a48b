/* Undoes what editors do to a text file: UTF-16, byte-order marks and foreign line ends. Bytes
 * that are not valid UTF-8 pass through, for the caller to judge. */
#include "base/alloc.h"
#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

/* Without a mark, the zero half of a first, ASCII character tells. */
const char *text_utf16_encoding(const unsigned char *bytes, size_t size)
{
    if (size < 2)
        return NULL;
    if ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1]))
        return "UTF-16BE";
    return NULL;
}

/* Converts into `out`, which has room for twice `*size`, and updates `*size`. */
static int convert(const char *encoding, const void *bytes, size_t *size, char *out,
                   struct error *error)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return error_set(error, -EINVAL, "this system cannot read %s; save the file as UTF-8",
                         encoding);
    char *in = (char *)bytes, *end = out;
    size_t left = *size, room = 2 * *size;
    iconv(converter, &in, &left, &end, &room);
    iconv_close(converter);
    if (left > 0)
        return error_set(error, -EINVAL,
                         "the text is not valid %s at byte %zu; save the file as UTF-8", encoding,
                         *size - left);
    *size = (size_t)(end - out);
    return 0;
}

static void normalize_lines(char *text)
{
    char *out = text;
    const char *in = text;
    while (strncmp(in, TEXT_UTF8_MARK, strlen(TEXT_UTF8_MARK)) == 0)
        in += strlen(TEXT_UTF8_MARK);
    for (; *in; in++) {
        if (*in != '\r')
            *out++ = *in;
        else if (in[1] != '\n')
            *out++ = '\n';
    }
    *out = '\0';
}

int text_decode(const void *bytes, size_t size, char **text, struct error *error)
{
    const char *encoding = text_utf16_encoding(bytes, size);
    char *decoded = alloc_zeroed(2 * size + 1, 1);
    int rc = 0;
    if (encoding)
        rc = convert(encoding, bytes, &size, decoded, error);
    else if (size > 0)
        memcpy(decoded, bytes, size);
    if (rc == 0 && strlen(decoded) != size)
        rc = error_set(error, -EINVAL,
                       "the file holds NUL bytes, so it is not UTF-8 or UTF-16 text; check that "
                       "it is the right file, and save it as UTF-8");
    if (rc < 0) {
        free(decoded);
        return rc;
    }
    normalize_lines(decoded);
    *text = decoded;
    return 0;
}
