/* A libFuzzer target: any bytes as the daemon's reply, through the reader and the building of an environment. */
#define main front_main
#include "../../src/front/front.c"
#undef main
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
  for (const char *kind = "PX"; *kind; kind++) {
    int ends[2];
    struct reply reply = {0};
    if (pipe(ends) != 0 || write_all(ends[1], (const char *)bytes, length, false) != length) abort();
    close(ends[1]);
    if (read_reply(ends[0], *kind, &reply)) {
      if (HEADER_BYTES + reply.length > length || memcmp(reply.body, bytes + HEADER_BYTES, reply.length) != 0) abort();
      char **all = *kind == 'X' ? with_variables(&reply) : NULL;
      for (char **each = all; each && *each; each++)
        if (!strchr(*each, '=')) abort();
      free(all);
    }
    close(ends[0]);
    free(reply.body);
  }
  return 0;
}
