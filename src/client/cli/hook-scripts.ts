// At each prompt a hook evaluates what `env-vault __hook` prints (project/hook), and unloads if that fails.
// It exports the names that it set, and the exported values that they replaced: a shell that is started from this one
// inherits the secrets, and has to take them away by itself.

const OFF = "The hook is off here, since env-vault run chose the values. Unset __env_vault_off to turn it on.";

/** What chooses the vault and the daemon. */
const HERE = `"$PWD \${ENV_VAULT_SOCK-} \${ENV_VAULT_ENV-} \${ENV_VAULT_FILE-}"`;

/** Succeeds at most prompts. It is no function, since bash copies a function's body at each call. */
const IS_UNCHANGED = `[[ \${__env_vault_place-} == ${HERE} && -z $__env_vault_socket\${__env_vault_off-} ]] &&
    command env-vault __hook unchanged "\${__env_vault_token:-0}"`;

/** What bash and zsh share. Each defines `__env_vault_kind`, and a hook that calls `__env_vault_prompt`. */
const POSIX = `__env_vault_say() { printf 'env-vault: %s\\n' "$1" >&2; }
__env_vault_note() { __env_vault_token=$1; }
__env_vault_wait() { __env_vault_socket=$1; }
__env_vault_move() {
  local __env_vault_is
  __env_vault_kind "$1"
  [[ $__env_vault_is != special ]] || return 1
  unset -v "$2"
  [[ $__env_vault_is == unset ]] || eval "$2=\\$$1"
  [[ $__env_vault_is != exported ]] || export "$2"
  unset -v "$1"
}
__env_vault_set() {
  if __env_vault_move "$1" "__env_vault_old_$1"; then export "__env_vault_names=\${__env_vault_names-}$1=$3:" "$1=$2"
  else __env_vault_say "warning: Skipped $1: it is no plain variable in this shell."; fi
}
__env_vault_unload() {
  local __env_vault_name
  __env_vault_token=0
  while [[ \${__env_vault_names-} == *:* ]]; do
    __env_vault_name=\${__env_vault_names%%[=:]*}
    [[ $__env_vault_name == *[^A-Za-z0-9_]* ]] || __env_vault_move "__env_vault_old_$__env_vault_name" "$__env_vault_name"
    __env_vault_names=\${__env_vault_names#*:}
  done
  unset -v __env_vault_names
}
__env_vault_prompt() {
  [[ -z \${__env_vault_off-} ]] || return 0
  local __env_vault_lines __env_vault_here=${HERE}
  [[ $__env_vault_here != "\${__env_vault_place-}" || -z $__env_vault_socket || -S $__env_vault_socket ]] || return 0
  __env_vault_place=$__env_vault_here __env_vault_socket=
  if __env_vault_lines=$(exec env-vault __hook "$1" "\${__env_vault_token:-0}"); then eval "$__env_vault_lines"
  else __env_vault_unload; fi
}
[[ -z \${__env_vault_off-} ]] || __env_vault_say '${OFF}'`;

const BASH = `# env-vault's hook for bash. In ~/.bashrc: eval "$(env-vault hook bash)"
${POSIX}
__env_vault_kind() {
  __env_vault_is=unset
  declare -p "$1" >/dev/null 2>&1 || return 0
  case $(declare -p "$1") in
    "declare -x $1="*) __env_vault_is=exported ;;
    "declare -- $1="*) __env_vault_is=plain ;;
    "declare -"[x-]" $1") ;;
    *) __env_vault_is=special ;;
  esac
}
__env_vault_hook() {
  {
    local __env_vault_status=$?
    ${IS_UNCHANGED} && return "$__env_vault_status"
    # A trace would print the values, and allexport would export the lines that hold them.
    local __env_vault_options=\${-//[^xva]/}
    set +xva
  } 2>/dev/null
  __env_vault_prompt bash
  [[ -z $__env_vault_options ]] || set -"$__env_vault_options"
  { return "$__env_vault_status"; } 2>/dev/null
}
# Left of &&, the status that it hands on neither trips set -e nor runs a trap on ERR.
[[ \${PROMPT_COMMAND[*]-} == *__env_vault_hook* ]] || PROMPT_COMMAND='__env_vault_hook && :'\${PROMPT_COMMAND:+$'\\n'$PROMPT_COMMAND}
`;

const ZSH = `# env-vault's hook for zsh. In ~/.zshrc: eval "$(env-vault hook zsh)"
${POSIX}
__env_vault_kind() {
  case \${(tP)1} in
    "") __env_vault_is=unset ;;
    scalar-export) __env_vault_is=exported ;;
    scalar) __env_vault_is=plain ;;
    *) __env_vault_is=special ;;
  esac
}
__env_vault_hook() {
  # A trace would print the values, and a global alias would change them.
  emulate -L zsh -o no_xtrace -o no_verbose -o no_aliases -o no_all_export -o no_warn_create_global
  ${IS_UNCHANGED} 2>/dev/null || __env_vault_prompt zsh
  return 0
}
autoload -Uz add-zsh-hook
add-zsh-hook precmd __env_vault_hook
add-zsh-hook chpwd __env_vault_hook
`;

const FISH = `# env-vault's hook for fish. In ~/.config/fish/config.fish: env-vault hook fish | source
function __env_vault_say; printf 'env-vault: %s\\n' $argv[1] >&2; end
function __env_vault_note; set -g __env_vault_token $argv[1]; end
function __env_vault_wait; set -g __env_vault_socket $argv[1]; end
function __env_vault_move
    set -eg $argv[2]
    if set -qg $argv[1]
        set -g (set -qgx $argv[1]; and printf %s -x; or printf %s -u) -- $argv[2] $$argv[1][1..-1]
        set -eg $argv[1]
    end
end
function __env_vault_set
    __env_vault_move $argv[1] __env_vault_old_$argv[1]
    set -gx __env_vault_names "$__env_vault_names$argv[1]=$argv[3]:"
    set -gx -- $argv[1] $argv[2]
end
function __env_vault_unload
    set -g __env_vault_token 0
    for __env_vault_name in (string match -ar -- '\\w+(?==)' "$__env_vault_names")
        __env_vault_move __env_vault_old_$__env_vault_name $__env_vault_name
    end
    set -eg __env_vault_names
end
function __env_vault_hook --on-event fish_prompt --on-variable PWD
    test -z "$__env_vault_off"; or return
    set -l __env_vault_here "$PWD $ENV_VAULT_SOCK $ENV_VAULT_ENV $ENV_VAULT_FILE"
    if test -n "$__env_vault_socket"; and not test -S $__env_vault_socket; and test "$__env_vault_place" = $__env_vault_here
        return
    end
    set -g __env_vault_place $__env_vault_here
    set -g __env_vault_socket
    # A trace would print the values.
    set -lx fish_trace
    command env-vault __hook fish $__env_vault_token | source
    test $pipestatus[1] = 0; or __env_vault_unload
end
test -z "$__env_vault_off"; or __env_vault_say '${OFF}'
set -q __env_vault_token; or set -g __env_vault_token 0
`;

/** The hook of each shell. */
export const HOOKS = { bash: BASH, zsh: ZSH, fish: FISH };
