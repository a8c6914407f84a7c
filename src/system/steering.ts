/** Variables by which loaders, shells, interpreters and common tools find code to run. No such list is complete. */
const STEERING = new RegExp(
  `^(?:${[
    "PATH|PATHEXT|COMSPEC|SHELL|HOME|USERPROFILE|XDG_\\w+|EDITOR|VISUAL|PAGER|BROWSER|LESS(?:OPEN|CLOSE)",
    // LaunchDarkly's keys start with LD_ too.
    "LD_(?:PRELOAD|AUDIT|\\w*PATH|DEBUG\\w*|PROFILE\\w*)|DYLD_\\w+|GCONV_PATH|OPENSSL_(?:CONF|MODULES|ENGINES)",
    "ENV|BASH_ENV|BASHOPTS|SHELLOPTS|PS4|IFS|CDPATH|ZDOTDIR|MAKEFLAGS|MAKEFILES",
    "NODE_(?:OPTIONS|PATH)|NPM_CONFIG_(?!\\w*(?:TOKEN|AUTH)$).+",
    "PYTHON(?:PATH|HOME|STARTUP|USERBASE|WARNINGS|BREAKPOINT)|PERL5?(?:OPT|LIB|DB)|RUBY(?:OPT|LIB)",
    "CLASSPATH|\\w*JAVA_\\w*OPTIONS|DOTNET_STARTUP_HOOKS|RUSTC\\w*|GOFLAGS",
    "GIT_(?:SSH|SSH_COMMAND|EXEC_PATH|EXTERNAL_DIFF|PAGER|EDITOR|PROXY_COMMAND|DIR|CONFIG\\w*)|\\w*ASKPASS|ENV_VAULT_\\w+",
  ].join("|")})$`,
  "i",
);

/** Whether a variable of this name decides what code a program runs. */
export function isSteering(name: string): boolean {
  return STEERING.test(name);
}
