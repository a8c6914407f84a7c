/** Evaluated as arithmetic, where `a[$(command)]` runs the command. */
const NUMBERS = `
  ARGC BASHPID BAUD COLUMNS DIRSTACKSIZE EGID EPOCHREALTIME EPOCHSECONDS ERRNO EUID FUNCNEST GID HISTCMD HISTFILESIZE
  HISTSIZE KEYTIMEOUT LINENO LINES LISTMAX LOGCHECK MAILCHECK OPTIND PERIOD PPID RANDOM REPORTMEMORY REPORTTIME SAVEHIST
  SECONDS SHLVL SRANDOM TMOUT TRY_BLOCK_ERROR TRY_BLOCK_INTERRUPT TTYIDLE UID status`;

/** Expanded or run later: at a prompt, in a trace or in place of a command. */
const CODE = `
  FPATH MAILPATH MODULE_PATH NULLCMD PROMPT PROMPT2 PROMPT3 PROMPT4 PROMPT_COMMAND PROMPT_EOL_MARK PS0 PS1 PS2 PS3 PS4
  READNULLCMD RPROMPT RPROMPT2 RPS1 RPS2 SPROMPT STTY ZDOTDIR prompt
  chpwd_functions periodic_functions precmd_functions preexec_functions zshaddhistory_functions zshexit_functions
  zsh_directory_name_functions`;

/** Read-only, cut short, reset by the shell, or steering the shell itself. In zsh, USERNAME changes the user. */
const SETTINGS = `
  _ BASHOPTS COMP_WORDBREAKS HISTCHARS HISTFILE IFS KEYBOARD_HACK POSIXLY_CORRECT SHELLOPTS USERNAME WATCH histchars`;

/** Arrays and tables, which refuse a plain value or stay out of the environment. */
const ARRAYS = `
  DIRSTACK FUNCNAME GROUPS PIPESTATUS aliases argv builtins cdpath commands dirstack dis_aliases dis_builtins
  dis_functions dis_functions_source dis_galiases dis_patchars dis_reswords dis_saliases epochtime errnos fignore fpath
  funcfiletrace funcsourcetrace funcstack functions functions_source functrace galiases history historywords jobdirs
  jobstates jobtexts keymaps langinfo mailpath manpath mapfile module_path modules nameddirs options parameters patchars
  path pipestatus psvar reswords saliases signals sysparams termcap terminfo userdirs usergroups watch widgets
  zle_bracketed_paste zsh_eval_context zsh_scheduled_events`;

const NAMES = new Set([NUMBERS, CODE, SETTINGS, ARRAYS].flatMap((list) => list.trim().split(/\s+/)));

/** Whether assigning `value` to `name` could run a command or lose the value in bash, dash or zsh. */
export function isShellVariable(name: string, value: Uint8Array): boolean {
  // ENV=production is common and harmless, but a new interactive sh expands whatever ENV holds.
  if (name === "ENV") return Buffer.from("$`").some((byte) => value.includes(byte));
  return NAMES.has(name) || /^(?:BASH|ZSH|ZLE)_/.test(name);
}
