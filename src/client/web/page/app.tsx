import { useEffect, useMemo, useState } from "preact/hooks";
import { printable } from "../../../base/printable.js";
import type { Status } from "../contract.js";
import { type Page, PageContext } from "./context.js";
import { Header, LockState, Switcher } from "./header.js";
import { type Live, useLive } from "./live.js";
import { AnnouncementContext, Announcer } from "./parts/dialog.js";
import { Loading, Notes, Notice, Toast, type Told } from "./parts/messages.js";
import { askAbout } from "./server.js";
import { Audit } from "./views/audit.js";
import { Environments } from "./views/environments.js";
import { Secrets } from "./views/secrets.js";
import { Unlock } from "./views/unlock.js";

const VIEWS = { secrets: "Secrets", environments: "Environments", audit: "Audit trail" };

const PROBLEMS: Record<string, string> = {
  NO_VAULT: "The vault's file is gone",
  DAMAGED: "This vault is damaged",
  LOCKED: "This grant has ended",
};

const ENDINGS = {
  stopped: {
    icon: "power",
    title: "This page has stopped",
    text: "Nothing from the vault is left in this tab. Run `env-vault ui` to open it again.",
  },
  crowded: {
    icon: "copy",
    title: "Too many tabs are open",
    text: "This one has made room for a newer one. Reload it to carry on here.",
  },
  unadmitted: {
    icon: "key",
    title: "This tab needs a new address",
    text: "Each address lets in one tab, once. Press Enter in the terminal where `env-vault ui` is running to get another, or start it again.",
  },
} as const;

/** A page with no way in. */
export function Ended({ why }: { why: keyof typeof ENDINGS }) {
  return (
    <>
      <header>
        <Header />
      </header>
      <main>
        <Notice {...ENDINGS[why]} />
      </main>
    </>
  );
}

/** State that outlives a reload. */
function useRemembered(key: string): [string | undefined, (value: string) => void] {
  const [value, setValue] = useState(sessionStorage.getItem(key) ?? undefined);
  function remember(next: string): void {
    sessionStorage.setItem(key, next);
    setValue(next);
  }
  return [value, remember];
}

function useTold(): [Told | undefined, Page["tell"]] {
  const [told, setTold] = useState<Told>();
  useEffect(() => {
    const timer = told && setTimeout(() => setTold(undefined), 2500 + told.message.length * 50);
    return () => clearTimeout(timer);
  }, [told]);
  return [told, (message, tone = "good") => setTold({ message, tone })];
}

function Contents(props: { live: Live; status: Status; wanted: string | undefined; onServed(): void }) {
  const { state, locks, ways, problem } = props.status;
  if (problem) {
    const title = PROBLEMS[problem.code] ?? "The vault cannot be read";
    return <Notice icon="alert" tone="bad" title={title} text={problem.message} />;
  }
  if (!state || state.locked) {
    const asked = locks?.find(({ locked }) => locked);
    if (!locks || !asked || !ways) return <Loading />;
    return <Unlock key={asked.id} asked={asked} locks={locks} ways={ways} reason={state?.reason} />;
  }
  return (
    <Secrets key={props.live.locks} secrets={props.live.secrets} wanted={props.wanted} onServed={props.onServed} />
  );
}

/** The page of a tab that has been let in. */
export function App() {
  const [vault, setVault] = useRemembered("vault");
  const [view = "secrets", setView] = useRemembered("view");
  const [wanted, setWanted] = useState<{ vault: string; name: string }>();
  const [told, tell] = useTold();
  const live = useLive(vault);
  const { status } = live;
  const id = status?.place.id ?? "";
  const [notes, setNotes] = useState<string[]>([]);
  const page = useMemo(() => {
    const ask = askAbout(id, (more) => setNotes((before) => [...new Set([...before, ...more])]));
    return status && { ask, tell, readOnly: status.isGrant, own: status.own, local: status.local, visit: pick };
  }, [id, status?.local?.exists]);
  const title = status && `${printable(status.place.label)}${status.state?.locked ? " (locked)" : ""} · `;
  useEffect(() => {
    document.title = `${title ?? ""}env-vault`;
  }, [title]);
  if (live.ended) return <Ended why={live.ended} />;
  if (!status) return <Loading />;

  function pick(place: string, name: string): void {
    setWanted({ vault: place, name });
    setVault(place);
    setView("secrets");
  }

  // Until the next vault's status has come, nothing of the last one may be clicked in its name.
  const current = vault === undefined || vault === id;
  const name = wanted?.vault === id ? wanted.name : undefined;
  return (
    <PageContext.Provider value={page}>
      <AnnouncementContext.Provider value={told?.message ?? ""}>
        <header>
          <Header>
            <Switcher status={status} chosen={vault ?? id} onSwitch={setVault} />
            {current && <LockState status={status} at={live.at} />}
          </Header>
          {!status.isGrant && (
            <nav aria-label="Views">
              {Object.entries(VIEWS).map(([key, label]) => (
                <button key={key} type="button" aria-current={key === view && "page"} onClick={() => setView(key)}>
                  {label}
                </button>
              ))}
            </nav>
          )}
        </header>
        <main key={id}>
          <Notes notes={notes} onDismiss={() => setNotes([])} />
          {!current ? (
            <Loading />
          ) : view === "environments" ? (
            <Environments stamp={status.stamps.environments} />
          ) : view === "audit" ? (
            <Audit stamp={status.stamps.audit} />
          ) : (
            <Contents live={live} status={status} wanted={name} onServed={() => setWanted(undefined)} />
          )}
        </main>
        <Toast told={told} />
        <Announcer />
      </AnnouncementContext.Provider>
    </PageContext.Provider>
  );
}
