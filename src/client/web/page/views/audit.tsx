import { useMemo, useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import type { AuditEntry } from "../../../../protocol/events.js";
import { useLoaded, usePage } from "../context.js";
import { Checkbox, Search } from "../parts/controls.js";
import { Loading, Notice } from "../parts/messages.js";
import { Table } from "../parts/table.js";
import { absolute, count, matcher } from "../wording.js";

const HEAD = (
  <>
    <th>Time</th>
    <th>Action</th>
    <th>Names</th>
    <th>Client</th>
    <th>Outcome</th>
  </>
);

/** An entry as the text of its cells. Clients name themselves, so any of it may be hostile. */
function describe({ time, action, outcome, names = [], more, detail, client, pid, parent, grant }: AuditEntry) {
  const join = (parts: unknown[], by: string): string => printable(parts.filter(Boolean).join(by));
  return {
    time: printable(absolute(time)),
    action: printable(action),
    names: join([names.join(", "), more && `and ${more} more`], " "),
    detail: join([detail], ""),
    client: join([client ?? (pid ? "unnamed" : "daemon")], ""),
    process: join([pid && `pid ${pid}`, parent && `from ${parent}`, grant && `grant ${grant}`], ", "),
    outcome: printable(outcome).replace("_", " "),
  };
}

/** Who asked the daemon for what, newest first. */
export function Audit({ stamp }: { stamp: string }) {
  const { ask } = usePage();
  const [search, setSearch] = useState("");
  const [listings, setListings] = useState(false);
  const { value: log, error } = useLoaded(() => ask("audit", { listings }), `${stamp} ${listings}`);
  const all = useMemo(() => log?.entries.map((entry, at) => ({ key: log.total - at, cells: describe(entry) })), [log]);
  const rows = useMemo(() => {
    const matches = matcher(search);
    return all?.filter(({ cells }) => matches(Object.values(cells).join(" "))) ?? [];
  }, [all, search]);
  if (error) return <Notice icon="alert" tone="bad" title="The audit log cannot be read" text={error} />;
  if (!log) return <Loading />;
  return (
    <>
      <div class="toolbar">
        <Search label="Search the trail" value={search} onInput={setSearch} />
        <span class="tally">
          {count(rows.length, "event")}
          {log.total > log.entries.length && ` of the latest ${log.entries.length.toLocaleString("en")}`}
        </span>
        <Checkbox checked={listings} onChange={setListings}>
          Include listings
        </Checkbox>
      </div>
      {rows.length === 0 ? (
        <Notice
          icon={search ? "search" : "time"}
          title={search ? "Nothing matches" : "Nothing has happened yet"}
          text="Each unlock, read and write through the daemon is recorded here, by name and never by value."
        />
      ) : (
        <Table
          label="Audit trail"
          kind="audit"
          rowHeight={52}
          head={HEAD}
          rows={rows}
          keyOf={({ key }) => key}
          query={search}
        >
          {({ cells }) => (
            <>
              <td class="soft">{cells.time}</td>
              <th scope="row">{cells.action}</th>
              <td title={`${cells.names} ${cells.detail}`}>
                <span class="mono">{cells.names}</span> <span class="soft">{cells.detail}</span>
              </td>
              <td title={`${cells.client} ${cells.process}`}>
                {cells.client} <span class="note">{cells.process}</span>
              </td>
              <td>
                <span class={`badge ${cells.outcome === "ok" ? "good" : "bad"}`}>{cells.outcome}</span>
              </td>
            </>
          )}
        </Table>
      )}
    </>
  );
}
