import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { VaultChoice } from "../../project/locate.js";
import { type Action, type Site, serveLocally } from "../loopback/server.js";
import type { KeySources } from "../unlocking/key-sources.js";
import { actionsFor } from "./actions.js";
import { Follower } from "./follow.js";
import { Places } from "./places.js";
import { parseRequest } from "./requests.js";

/** What `env-vault ui` was asked for. */
export interface UiOptions {
  choice: VaultChoice;
  /** The passphrase, identity and key file from flags and variables. They are used only at a click on the page. */
  given: KeySources;
  port?: number;
  /** Hears that a tab has used the address. */
  admitted(): void;
}

/** The page, while it is served. */
export interface ServedPage {
  /** The vault that it starts at. */
  vault: string;
  /** An address that admits one tab. */
  invite(): string;
  hasTabs(): boolean;
}

/** Room for the largest file that the page takes, 16 MiB, in base64. */
const MAX_BODY_BYTES = 32 * 1024 * 1024;
/** Each tab holds a connection, and a browser opens six at most. With none to spare, Lock would hang. */
const MAX_TABS = 4;

function pageFiles(): Site["files"] {
  const file = (name: string, type: string) => ({ type, body: readFileSync(join(import.meta.dirname, "page", name)) });
  return {
    "/": file("index.html", "text/html"),
    "/main.js": file("main.js", "text/javascript"),
    "/main.css": file("main.css", "text/css"),
    "/icon.svg": file("icon.svg", "image/svg+xml"),
  };
}

/** Serves the page for as long as `attend` runs. */
export async function servePage(options: UiOptions, attend: (page: ServedPage) => Promise<void>): Promise<void> {
  const { given, port, admitted } = options;
  const places = await Places.open(options.choice);
  const tabs = new Set<Follower>();
  let writes = 0;
  const wrote = (): number => {
    writes++;
    for (const tab of tabs) tab.catchUp(writes);
    return writes;
  };
  const follow: Action = async (body, stream) => {
    const tab = new Follower(places, places.find(parseRequest("follow", body).vault), given, stream());
    tab.catchUp(writes);
    tabs.add(tab);
    for (const oldest of [...tabs].slice(0, -MAX_TABS)) oldest.stop("crowded");
    await tab.run().finally(() => tabs.delete(tab));
  };
  try {
    const server = await serveLocally({
      port,
      files: pageFiles(),
      actions: { ...actionsFor(places, given, wrote), follow },
      maxBodyBytes: MAX_BODY_BYTES,
      admitted,
    });
    await attend({ vault: places.find().id, invite: server.invite, hasTabs: () => tabs.size > 0 }).finally(() => {
      for (const tab of tabs) tab.stop("stopped");
      return server.close();
    });
  } finally {
    await places.close();
  }
}
