import type { ComponentChildren } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";

interface TableProps<Row> {
  label: string;
  /** Names the styles that lay out the columns. */
  kind: string;
  /** For a table whose columns vary: how many follow the first. */
  columns?: number;
  /** In pixels. Every row is as tall as every other, so that none needs measuring. */
  rowHeight: number;
  head: ComponentChildren;
  rows: readonly Row[];
  keyOf(row: Row): string | number;
  /** When this changes, the table scrolls back to its top. */
  query?: string;
  children(row: Row): ComponentChildren;
}

/** Rows beyond each edge, so that scrolling shows no gap and the keyboard always has a next row to go to. */
const SPARE_ROWS = 8;

/** Up and down go to the same button of the neighbouring row. */
function moveFocus(event: KeyboardEvent): void {
  const from = (event.target as Element).closest("tr");
  const to = { ArrowUp: from?.previousElementSibling, ArrowDown: from?.nextElementSibling }[event.key];
  if (!from || !to) return;
  const at = [...from.querySelectorAll("button")].indexOf(event.target as HTMLButtonElement);
  const buttons = to.querySelectorAll("button");
  const next = buttons[at] ?? buttons[0];
  if (!next) return;
  event.preventDefault();
  next.focus({ preventScroll: true });
  to.scrollIntoView({ block: "nearest" });
}

/** Scrolling changes none of the props, so a row that stays in view is not drawn again. */
function Line<Row>({ row, index, draw }: { row: Row; index: number; draw(row: Row): ComponentChildren }) {
  return useMemo(
    () => (
      <tr aria-rowindex={index + 2} onKeyDown={moveFocus}>
        {draw(row)}
      </tr>
    ),
    [row, index, draw],
  );
}

/** A table that draws only the rows in view, so that its cost does not grow with their number. */
export function Table<Row>({ label, kind, columns, rowHeight, head, rows, keyOf, query, children }: TableProps<Row>) {
  const scroller = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  useLayoutEffect(() => {
    scroller.current?.scrollTo({ top: 0 });
    setTop(0);
  }, [query]);
  const inView = Math.ceil(Math.max(innerHeight, screen.height) / rowHeight);
  const first = Math.max(0, Math.min(top, rows.length - 1) - SPARE_ROWS);
  const drawn = rows.slice(first, top + inView + SPARE_ROWS);
  return (
    <div
      class={`scroller ${kind}`}
      ref={scroller}
      style={{ "--row": `${rowHeight}px`, "--columns": columns }}
      onScroll={({ currentTarget }) => setTop(Math.max(0, Math.floor(currentTarget.scrollTop / rowHeight)))}
    >
      <table aria-label={label} aria-rowcount={rows.length + 1}>
        <thead>
          <tr aria-rowindex={1}>{head}</tr>
        </thead>
        <tbody style={{ height: `${rows.length * rowHeight}px`, paddingTop: `${first * rowHeight}px` }}>
          {drawn.map((row, at) => (
            <Line key={keyOf(row)} row={row} index={first + at} draw={children} />
          ))}
        </tbody>
      </table>
    </div>
  );
}
