export const MIB = 1024 * 1024;

/** The last moment that a date with a four-digit year can name. */
export const LATEST_TIME = Date.UTC(9999, 11, 31, 23, 59, 59);
