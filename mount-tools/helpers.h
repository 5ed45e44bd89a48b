/* The main() of each helper that mount(8) and umount(8) run for this type of filesystem. */
#pragma once

int mount_helper(int argc, char **argv);
int umount_helper(int argc, char **argv);
