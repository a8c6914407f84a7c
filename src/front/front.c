/*
 * The native front: passes an everyday command to the daemon, and prints or runs what comes back. It decides nothing
 * about vaults. Whenever it has no whole answer it becomes the Node program, which then finds everything untouched.
 * docs/front.md describes the exchange.
 */
#define _GNU_SOURCE
#define _DARWIN_C_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>
#ifdef __APPLE__
#include <mach-o/dyld.h>
#define STATE_BELOW_HOME "/Library/Application Support"
#else
#include <sys/auxv.h>
#define STATE_BELOW_HOME "/.local/state"
#endif

extern char **environ;

enum { HEADER_BYTES = 8, MAX_REPLY = 8 << 20, MAX_REQUEST = 60000, MAX_LINE = 1 << 20, MAX_WORDS = 16, PATIENCE_S = 2 };
enum { EXIT_BROKEN_PIPE = 141, EXIT_NOT_EXECUTABLE = 126, EXIT_NOT_FOUND = 127 };

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_./-"

/* What may be sent. Each list has a space on both sides of every word. */
static const char SENT_VARIABLES[] = " HOME XDG_DATA_HOME XDG_STATE_HOME XDG_RUNTIME_DIR ENV_VAULT_SOCK ENV_VAULT_FILE ENV_VAULT_ENV ";
static const char IDLE_VARIABLES[] = " ENV_VAULT_ASKPASS ENV_VAULT_TIMEOUT ";
static const char FLAGS[] = " -g --global --no-local ";
static const char FLAGS_WITH_VALUE[] = " -e --env -f --file ";
static const char WITHOUT_OPERAND[] = " run export list status ";
static const char WITH_NAME[] = " get has ";
static const char COMPLETED_WITH_NAME[] = " get has set delete history rollback rename copy ";

struct reply {
  char kind;
  int code;
  size_t length;
  char *body;
};

static char request[MAX_REQUEST];
static size_t request_length;
/* What was read of stdin for completion, and has to be given back. */
static char *line;
static size_t line_length;
static struct sigaction old_pipe, old_size;

static bool is_among(const char *list, const char *word, size_t length) {
  for (const char *at = list + 1; *at; at = strchr(at, ' ') + 1)
    if (strcspn(at, " ") == length && memcmp(at, word, length) == 0) return true;
  return false;
}

static bool is_listed(const char *list, const char *word) { return is_among(list, word, strlen(word)); }

static bool is_name(const char *word) { return word[strspn(word, NAME_CHARACTERS)] == '\0'; }

/* Gives the number of bytes written. */
static size_t write_all(int fd, const char *bytes, size_t length, bool may_wait) {
  size_t done = 0;
  while (done < length) {
    ssize_t count = write(fd, bytes + done, length - done);
    if (count >= 0) done += (size_t)count;
    else if (errno == EAGAIN && may_wait) poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
    else if (errno != EINTR) break;
  }
  return done;
}

/* Gives the number of bytes read. */
static size_t read_all(int fd, char *bytes, size_t length) {
  size_t done = 0;
  while (done < length) {
    ssize_t count = read(fd, bytes + done, length - done);
    if (count > 0) done += (size_t)count;
    else if (count == 0 || errno != EINTR) break;
  }
  return done;
}

/* A failed write is an error to us, as it is to Node. What we become gets the signals as our caller set them. */
static void ignore_write_signals(void) {
  struct sigaction ignore = {.sa_handler = SIG_IGN};
  sigaction(SIGPIPE, &ignore, &old_pipe);
  sigaction(SIGXFSZ, &ignore, &old_size);
}

static void restore_write_signals(void) {
  sigaction(SIGPIPE, &old_pipe, NULL);
  sigaction(SIGXFSZ, &old_size, NULL);
}

static void give_back_stdin(void) {
  int ends[2];
  if (!line || pipe(ends) != 0) return;
  if (fork() == 0) {
    close(ends[0]);
    _exit(write_all(ends[1], line, line_length, true) != line_length);
  }
  dup2(ends[0], STDIN_FILENO);
  close(ends[0]);
  close(ends[1]);
}

static bool find_script(char *script, size_t room) {
  char real[PATH_MAX];
#ifdef __APPLE__
  char own[PATH_MAX];
  uint32_t size = sizeof own;
  if (_NSGetExecutablePath(own, &size) != 0 || !realpath(own, real)) return false;
#else
  /* Unlike /proc/self/exe, this is there in a bare chroot too. */
  if (!realpath((const char *)getauxval(AT_EXECFN), real) && !realpath("/proc/self/exe", real)) return false;
#endif
  *strrchr(real, '/') = '\0';
  return (size_t)snprintf(script, room, "%s/env-vault.cjs", real) < room;
}

/* Finds Node as the script's own first line would. */
static int become_node(int argc, char **argv) {
  static char script[PATH_MAX + 16], node[] = "node";
  char **words = calloc((size_t)argc + 3, sizeof *words);
  if (words && find_script(script, sizeof script)) {
    words[0] = node;
    words[1] = script;
    for (int at = 1; at < argc; at++) words[at + 1] = argv[at];
    give_back_stdin();
    restore_write_signals();
    execvp(node, words);
  }
  int cause = errno;
  free(words);
  fprintf(stderr, "env-vault: Cannot run node: %s.\n", strerror(cause));
  return cause == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_EXECUTABLE;
}

/* Adds a field to the request, in hexadecimal, so that no text needs escaping. */
static bool add(char tag, const char *text, size_t length) {
  if (request_length + 2 * (length + 2) > sizeof request) return false;
  for (size_t at = 0; at < length + 2; at++) {
    unsigned char byte = (unsigned char)(at == 0 ? tag : at <= length ? text[at - 1] : '\0');
    request[request_length++] = "0123456789abcdef"[byte >> 4];
    request[request_length++] = "0123456789abcdef"[byte & 15];
  }
  return true;
}

static bool add_text(char tag, const char *text) { return add(tag, text, strlen(text)); }

/* Adds the words, unless one of them might be a value. Gives the command, if so. */
static const char *add_words(char **words, int count, const char *with_name, const char *without_operand) {
  const char *command = NULL;
  int operands = 0;
  for (int at = 0; at < count; at++) {
    const char *word = words[at];
    if (!add_text('w', word)) return NULL;
    if (is_listed(FLAGS, word)) continue;
    if (is_listed(FLAGS_WITH_VALUE, word)) {
      if (++at == count || !add_text('w', words[at])) return NULL;
    } else if (word[0] == '-' || !is_name(word)) return NULL;
    else if (command) operands++;
    else command = word;
  }
  return command && operands < 2 && is_listed(operands ? with_name : without_operand, command) ? command : NULL;
}

static bool add_line_to_complete(void) {
  char copy[512], *words[MAX_WORDS], *rest = copy;
  int count = 0;
  if (fcntl(STDIN_FILENO, F_GETFL) & O_NONBLOCK || !(line = malloc(MAX_LINE + 1))) return false;
  line_length = read_all(STDIN_FILENO, line, MAX_LINE + 1);
  if (line_length >= sizeof copy) return false;
  memcpy(copy, line, line_length);
  copy[line_length] = '\0';
  if (strspn(copy, NAME_CHARACTERS " ") != line_length) return false;
  while (rest && count < MAX_WORDS) words[count++] = strsep(&rest, " ");
  return !rest && *words[0] && add_text('c', "") && add_words(words + 1, count - 1, COMPLETED_WITH_NAME, " ");
}

static bool is_executable(const char *path) {
  struct stat about;
  return stat(path, &about) == 0 && S_ISREG(about.st_mode) && access(path, X_OK) == 0;
}

/* Node has the words for a program that is not there, and the secrets are then read only once. */
static bool is_program(const char *name) {
  char path[PATH_MAX];
  if (strchr(name, '/')) return is_executable(name);
  for (const char *folder = getenv("PATH"); folder && *folder; folder += *folder == ':') {
    int length = (int)strcspn(folder, ":");
    if ((size_t)snprintf(path, sizeof path, "%.*s/%s", length, folder, name) < sizeof path && is_executable(path))
      return true;
    folder += length;
  }
  return false;
}

/* `program` is set to the command after `--`, if there is one. */
static bool add_command(int argc, char **argv, char ***program) {
  if (argc == 2 && strcmp(argv[1], "__complete") == 0) return add_line_to_complete();
  if (argc == 4 && strcmp(argv[1], "__hook") == 0) return add_text('h', argv[2]) && add_text('w', argv[3]);
  int end = 1;
  while (end < argc && strcmp(argv[end], "--") != 0) end++;
  const char *command = add_words(argv + 1, end - 1, WITH_NAME, WITHOUT_OPERAND);
  if (!command || strcmp(command, "run") != 0) return command && end == argc;
  /* Node takes away what the shell hook has set. */
  if (end + 1 >= argc || getenv("__env_vault_names") || !is_program(argv[end + 1])) return false;
  *program = argv + end + 1;
  return add_text('w', "--") && add_text('w', **program);
}

/* A variable of ours that is not known here may be a passphrase, or may matter. */
static bool add_variables(bool with_all_names) {
  for (char **each = environ; *each; each++) {
    size_t length = strcspn(*each, "=");
    if (with_all_names && !add('n', *each, length)) return false;
    if (is_among(SENT_VARIABLES, *each, length)) {
      if (!add_text('v', *each)) return false;
    } else if (strncmp(*each, "ENV_VAULT_", 10) == 0 && !is_among(IDLE_VARIABLES, *each, length)) return false;
  }
  return true;
}

/* The daemon looks for the vault, so it has to see the same files: in a container it does not. */
static bool add_place(void) {
  char folder[PATH_MAX], inodes[64];
  struct stat root, here;
  if (!getcwd(folder, sizeof folder) || stat("/", &root) != 0 || stat(".", &here) != 0) return false;
  snprintf(inodes, sizeof inodes, "%llu %llu", (unsigned long long)root.st_ino, (unsigned long long)here.st_ino);
  return add_text('d', folder) && add_text('i', inodes) && (!isatty(STDOUT_FILENO) || add_text('t', ""));
}

static bool is_ours(int fd) {
#ifdef __APPLE__
  uid_t uid;
  gid_t gid;
  return getpeereid(fd, &uid, &gid) == 0 && uid == geteuid();
#else
  struct ucred peer;
  socklen_t size = sizeof peer;
  return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == geteuid();
#endif
}

static int dial(const char *start, const char *end) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  struct timeval patience = {.tv_sec = PATIENCE_S};
  size_t room = sizeof address.sun_path;
  if (!start || !*start || (size_t)snprintf(address.sun_path, room, "%s%s", start, end) >= room) return -1;
  int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  if (fd < 0) return -1;
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0 && is_ours(fd)) return fd;
  close(fd);
  return -1;
}

/* This is a guess. A daemon that Node would not have chosen declines. */
static int find_daemon(void) {
  const char *chosen = getenv("ENV_VAULT_SOCK"), *state = getenv("XDG_STATE_HOME");
  if (chosen && *chosen) return dial(chosen, "");
  int fd = dial(getenv("XDG_RUNTIME_DIR"), "/env-vault/daemon.sock");
  if (fd >= 0) return fd;
  if (state && *state) return dial(state, "/env-vault/run/daemon.sock");
  return dial(getenv("HOME"), STATE_BELOW_HOME "/env-vault/run/daemon.sock");
}

/* In the form of JSON-RPC, which an older daemon answers with an error, and logs nothing of. */
static bool send_request(int fd) {
  static const char open[] = "{\"jsonrpc\":\"2.0\",\"id\":0,\"method\":\"front/1\",\"params\":[\"", shut[] = "\"]}";
  static char frame[MAX_REQUEST + 128];
  size_t body = strlen(open) + request_length + strlen(shut);
  int length = snprintf(frame, sizeof frame, "Content-Length: %zu\r\n\r\n%s%.*s%s", body, open, (int)request_length, request, shut);
  return write_all(fd, frame, (size_t)length, false) == (size_t)length;
}

/* Variables are NAME=value, each with a NUL after it. */
static bool are_variables(const char *body, size_t length) {
  if (length > 0 && body[length - 1] != '\0') return false;
  for (const char *at = body; at < body + length; at += strlen(at) + 1)
    if (*at == '=' || !strchr(at, '=')) return false;
  return true;
}

/* Succeeds only with a whole reply of the kind that is due. The caller frees the body either way. */
static bool read_reply(int fd, char kind, struct reply *reply) {
  unsigned char header[HEADER_BYTES];
  if (read_all(fd, (char *)header, sizeof header) != sizeof header || memcmp(header, "EV", 2) != 0) return false;
  reply->kind = (char)header[2];
  reply->code = header[3];
  reply->length = (size_t)header[4] << 24 | (size_t)header[5] << 16 | (size_t)header[6] << 8 | header[7];
  if (reply->kind != kind || reply->length > MAX_REPLY || !(reply->body = malloc(reply->length + 1))) return false;
  if (read_all(fd, reply->body, reply->length) != reply->length) return false;
  return kind == 'P' || are_variables(reply->body, reply->length);
}

/* Our environment with the reply's variables, each in the place that setenv would give it. */
static char **with_variables(const struct reply *reply) {
  size_t inherited = 0, added = 0;
  char *end = reply->body + reply->length;
  while (environ[inherited]) inherited++;
  for (char *at = reply->body; at < end; at += strlen(at) + 1) added++;
  char **all = calloc(inherited + added + 1, sizeof *all);
  if (!all) return NULL;
  memcpy(all, environ, inherited * sizeof *all);
  size_t count = inherited;
  for (char *at = reply->body; at < end; at += strlen(at) + 1) {
    size_t prefix = strcspn(at, "=") + 1;
    bool is_new = true;
    for (size_t place = 0; place < inherited; place++) {
      if (strncmp(all[place], at, prefix) != 0) continue;
      all[place] = at;
      is_new = false;
    }
    if (is_new) all[count++] = at;
  }
  return all;
}

/* Comes back only if the program did not start. */
static void become_program(char **program, const struct reply *reply) {
  char **inherited = environ, **all = with_variables(reply);
  if (!all) return;
  environ = all;
  restore_write_signals();
  execvp(program[0], program);
  environ = inherited;
  free(all);
}

/* Gives the exit code, or -1 if nothing could be written, so that Node may try and say why. */
static int print(const struct reply *reply) {
  size_t done = write_all(STDOUT_FILENO, reply->body, reply->length, true);
  if (done == reply->length) return reply->code;
  if (errno == EPIPE) return EXIT_BROKEN_PIPE;
  if (done == 0) return -1;
  fprintf(stderr, "env-vault: Cannot write the output: %s.\n", strerror(errno));
  return EXIT_FAILURE;
}

/* Gives the exit code, or -1 for a command that is Node's. */
static int ask_daemon(int argc, char **argv) {
  char **program = NULL;
  /* A socket must not take the place of one of these. */
  for (int fd = 0; fd <= STDERR_FILENO; fd++)
    if (fcntl(fd, F_GETFD) < 0) return -1;
  if (!add_command(argc, argv, &program) || !add_variables(program && isatty(STDERR_FILENO)) || !add_place()) return -1;
  int fd = find_daemon(), code = -1;
  if (fd < 0) return -1;
  struct reply reply = {0};
  bool is_answered = send_request(fd) && read_reply(fd, program ? 'X' : 'P', &reply);
  close(fd);
  if (is_answered && program) become_program(program, &reply);
  else if (is_answered) code = print(&reply);
  free(reply.body);
  return code;
}

int main(int argc, char **argv) {
  ignore_write_signals();
  int code = argc > 1 ? ask_daemon(argc, argv) : -1;
  return code >= 0 ? code : become_node(argc, argv);
}
