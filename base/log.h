/* The daemon's log: standard error (with priorities, where that is the journal), or syslog once it
 * has left the terminal. Messages may hold file names; they are made printable here. */
#pragma once

#include <syslog.h>

void log_to_syslog(void);
__attribute__((format(printf, 2, 3))) void log_message(int level, const char *format, ...);

#define log_error(...) log_message(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LOG_INFO, __VA_ARGS__)
