/* What tierfs tells systemd. */
#pragma once

/* Sends a state such as "READY=1" as sd_notify(3) does, if a service manager is listening. */
void systemd_notify(const char *state);

/* The main() of tierfs-generator, a systemd.generator(7). */
int systemd_generate(int argc, char **argv);
