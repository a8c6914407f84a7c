const BODY = "M6 11h12a1 1 0 0 1 1 1v7a1 1 0 0 1-1 1H6a1 1 0 0 1-1-1v-7a1 1 0 0 1 1-1z";
const RING = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";
const EYE = "M2.5 12C5 7.5 8 5.5 12 5.5s7 2 9.5 6.5c-2.5 4.5-5.5 6.5-9.5 6.5s-7-2-9.5-6.5z";
const TRAY = "M4 15v4a1 1 0 0 0 1 1h14a1 1 0 0 0 1-1v-4";

const PATHS = {
  lock: `${BODY}M8 11V8a4 4 0 0 1 8 0v3`,
  unlock: `${BODY}M8 11V8a4 4 0 0 1 7.7-1.5`,
  show: `${EYE}M12 9.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5z`,
  hide: `${EYE}M4 20 20 4`,
  copy: "M10 9h9a1 1 0 0 1 1 1v9a1 1 0 0 1-1 1h-9a1 1 0 0 1-1-1v-9a1 1 0 0 1 1-1zM5 15a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1h9a1 1 0 0 1 1 1",
  edit: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5",
  plus: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6 6 18",
  check: "M5 12.5l4.5 4.5L19 7.5",
  search: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5 20 20",
  upload: `${TRAY}M12 15V4M7.5 8.5 12 4l4.5 4.5`,
  download: `${TRAY}M12 4v11M7.5 10.5 12 15l4.5-4.5`,
  dice: "M7 4h10a3 3 0 0 1 3 3v10a3 3 0 0 1-3 3H7a3 3 0 0 1-3-3V7a3 3 0 0 1 3-3zM8.5 8.5h.2M11.9 12h.2M15.3 15.5h.2",
  time: `${RING}M12 7.5V12l3 2`,
  alert: `${RING}M12 7.5V13M12 16.3v.2`,
  key: "M8 11a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM11.3 12.3 20 3.5M16.5 7l3 3",
  grid: "M5 4h14a1 1 0 0 1 1 1v14a1 1 0 0 1-1 1H5a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1zM4 10h16M10 4v16",
  power: "M12 3v9M7 6.5a7.5 7.5 0 1 0 10 0",
  tag: "M4 4h7.5l8.5 8.5-7.5 7.5L4 11.5zM8.3 8.5h.2",
  inherit: "M6 5v7a3 3 0 0 0 3 3h10M15 11l4 4-4 4",
  more: "M9.5 6l6 6-6 6",
};

export type IconName = keyof typeof PATHS;

/** A picture that says nothing by itself: its button or its text has the label. */
export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
