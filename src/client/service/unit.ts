import { VaultError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import { daemonScript } from "../../protocol/startup.js";
import { daemonEnvironment } from "../transport/start-daemon.js";

/** `env -i` keeps out the service manager's own variables, among which may be secrets or `NODE_OPTIONS`. */
function serviceCommand(address: string): string[] {
  if (process.platform === "win32") {
    throw new VaultError("INVALID", "Service files are for Linux and macOS. Here the daemon starts on demand.");
  }
  if (process.execPath.includes("=")) {
    throw new VaultError("INVALID", `A service cannot start ${process.execPath}, whose path holds "=". Move Node.`);
  }
  const variables = Object.entries(daemonEnvironment()).map(([name, value]) => `${name}=${value}`);
  const words = ["/usr/bin/env", "-i", ...variables, process.execPath, daemonScript(), "service", address];
  const unfit = words.find((word) => printable(word) !== word);
  if (unfit === undefined) return words;
  throw new VaultError("INVALID", `A service file cannot hold the control character in ${unfit}. Use another path.`);
}

function systemd(command: string[]): string {
  // Even within quotes, systemd expands % and $ unless they are doubled.
  const words = command.map((word) => `"${word.replace(/["\\]/g, "\\$&").replace(/[%$]/g, "$&$&")}"`);
  return `# Save as ~/.config/systemd/user/env-vault.service, then run:
#   env-vault daemon stop && systemctl --user enable --now env-vault
[Unit]
Description=env-vault daemon

[Service]
ExecStart=${words.join(" \\\n  ")}
Restart=on-failure
LimitCORE=0
UMask=0077

[Install]
WantedBy=default.target
`;
}

function launchd(command: string[]): string {
  const words = command.map((word) => word.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`));
  return `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<!-- Save as ~/Library/LaunchAgents/env-vault.plist, then run:
     env-vault daemon stop && launchctl bootstrap gui/$(id -u) ~/Library/LaunchAgents/env-vault.plist -->
<plist version="1.0">
<dict>
  <key>Label</key>
  <string>env-vault</string>
  <key>ProgramArguments</key>
  <array>
${words.map((word) => `    <string>${word}</string>`).join("\n")}
  </array>
  <key>RunAtLoad</key>
  <true/>
  <key>KeepAlive</key>
  <dict>
    <key>SuccessfulExit</key>
    <false/>
  </dict>
  <key>HardResourceLimits</key>
  <dict>
    <key>Core</key>
    <integer>0</integer>
  </dict>
  <key>ProcessType</key>
  <string>Interactive</string>
</dict>
</plist>
`;
}

const WRITERS = { systemd, launchd };

/** A service manager that we can write a file for. */
export type ServiceManager = keyof typeof WRITERS;
export const SERVICE_MANAGERS = Object.keys(WRITERS);

/** A user service that runs this installation's daemon at `address`, with the present folders. */
export function serviceUnit(manager: ServiceManager, address: string): string {
  return WRITERS[manager](serviceCommand(address));
}
