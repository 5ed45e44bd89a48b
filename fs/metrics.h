/* A volume's state in Prometheus' text format. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#define METRICS_MEDIA_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* `status` is from describe_volume(). */
void metrics_print(FILE *out, const json_t *status, const char *mount_point);
