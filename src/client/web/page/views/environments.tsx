import { useMemo, useState } from "preact/hooks";
import type { Column } from "../../contract.js";
import { useLoaded, usePage } from "../context.js";
import { Checkbox, Search } from "../parts/controls.js";
import { Icon } from "../parts/icon.js";
import { originOf } from "../parts/layers.js";
import { Alert, Loading, Notice } from "../parts/messages.js";
import { Table } from "../parts/table.js";
import { count, freshness, matcher, relative } from "../wording.js";

type State = ReturnType<typeof freshness> | "missing" | "broken" | "unknown";

interface Cell {
  column: Column;
  state: State;
  secret?: Column["secrets"][number];
}

const GAPS: State[] = ["missing", "expired", "broken"];

const TONES = {
  lasting: "set",
  soon: "badge warn",
  expired: "badge bad",
  broken: "badge bad",
  missing: "badge gap",
  unknown: "faint",
};

function stateOf(secret: Cell["secret"]): State {
  if (!secret) return "missing";
  const state = freshness(secret.expires);
  return secret.broken && state !== "expired" ? "broken" : state;
}

function tabulate(columns: Column[]): { name: string; cells: Cell[] }[] {
  const held = columns.map((column) => ({
    column,
    byName: new Map(column.secrets.map((secret) => [secret.name, secret])),
  }));
  const names = new Set(columns.flatMap(({ secrets }) => secrets.map(({ name }) => name)));
  return [...names].sort().map((name) => ({
    name,
    cells: held.map(({ column, byName }) => {
      const secret = byName.get(name);
      return { column, secret, state: column.problem ? "unknown" : stateOf(secret) };
    }),
  }));
}

function GridCell({ name, cell: { column, state, secret } }: { name: string; cell: Cell }) {
  const { visit } = usePage();
  const origin = secret && originOf(secret);
  const soon = `Expires ${secret?.expires && relative(secret.expires)}`;
  const lasting = origin ?? "Set";
  const text = { lasting, soon, expired: "Expired", broken: "Broken", missing: "Missing", unknown: "Unknown" }[state];
  const aside = state !== "lasting" && origin;
  return (
    <td>
      <button
        type="button"
        class={`${TONES[state]} ${secret?.layer.kind ?? ""}`}
        aria-label={`${name} in ${column.label}: ${text}${aside ? `. ${aside}` : ""}`}
        title={secret?.broken ?? origin}
        onClick={() => visit(column.id, name)}
      >
        {state === "lasting" && <Icon name={secret?.layer.kind === "base" ? "inherit" : "check"} />}
        <span>{text}</span>
      </button>
      {aside && <span class="origin">{aside}</span>}
    </td>
  );
}

function Grid({ columns }: { columns: Column[] }) {
  const [search, setSearch] = useState("");
  const [onlyGaps, setOnlyGaps] = useState(false);
  // A secret can expire with no change to any file.
  const { all, summaries } = useMemo(() => {
    const all = tabulate(columns);
    const summaries = columns.map(({ problem }, at) => {
      const amount = (wanted: State): number => all.filter(({ cells }) => cells[at]?.state === wanted).length;
      const gaps = GAPS.filter(amount).map((gap) => `${amount(gap).toLocaleString("en")} ${gap}`);
      return problem ? "unreadable" : gaps.join(", ");
    });
    return { all, summaries };
  }, [columns, Math.floor(Date.now() / 5000)]);
  const rows = useMemo(() => {
    const matches = matcher(search);
    const hasGap = (cells: Cell[]): boolean => cells.some(({ state }) => GAPS.includes(state));
    return all.filter(({ name, cells }) => matches(name) && (!onlyGaps || hasGap(cells)));
  }, [all, search, onlyGaps]);
  const head = (
    <>
      <th>Name</th>
      {columns.map(({ id, label, path }, at) => (
        <th key={id} title={path}>
          <strong>{label}</strong> <span class={summaries[at] ? "gaps" : ""}>{summaries[at] || "complete"}</span>
        </th>
      ))}
    </>
  );
  return (
    <>
      <div class="toolbar">
        <Search label="Search names" value={search} onInput={setSearch} />
        <span class="tally" role="status">
          {count(rows.length, "name")}
        </span>
        <Checkbox checked={onlyGaps} onChange={setOnlyGaps}>
          Only missing or expired, or broken
        </Checkbox>
      </div>
      {columns.map(({ id, problem }) => (
        <Alert key={id} text={problem} />
      ))}
      {rows.length > 0 ? (
        <Table
          label="Names by environment"
          kind="grid"
          columns={columns.length}
          rowHeight={44}
          head={head}
          rows={rows}
          keyOf={({ name }) => name}
          query={`${onlyGaps} ${search}`}
        >
          {({ name, cells }) => (
            <>
              <th scope="row" class="mono" title={name}>
                {name}
              </th>
              {cells.map((cell) => (
                <GridCell key={cell.column.id} name={name} cell={cell} />
              ))}
            </>
          )}
        </Table>
      ) : onlyGaps && !search ? (
        <Notice
          icon="check"
          title="Nothing is missing"
          text="Every environment has every name, and none has expired."
        />
      ) : (
        <Notice icon="search" title="No names" text={search ? "None matches the search." : "These vaults are empty."} />
      )}
    </>
  );
}

/** The project's environments against their names. It needs no key, and reads no value. */
export function Environments({ stamp }: { stamp: string }) {
  const { ask } = usePage();
  const { value: columns, error } = useLoaded(() => ask("environments", {}), stamp);
  if (error) return <Notice icon="alert" tone="bad" title="The environments cannot be compared" text={error} />;
  if (!columns) return <Loading />;
  if (columns.length > 1) return <Grid columns={columns} />;
  const advice =
    "With two or more, this shows which names are missing or expired where. `env-vault init -e staging` makes one.";
  return (
    <Notice icon="grid" title={columns.length === 1 ? "Only one environment" : "No environments here"} text={advice} />
  );
}
