/* The version of tierfs. debian/changelog names the same one. */
#pragma once

#define TIERFS_VERSION "0.1.0"
